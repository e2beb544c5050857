import type { Command } from 'commander';
import { InputError, messageOf } from '../../lib/errors.js';
import { RequestError } from '../../lib/request.js';
import { grouped } from '../../lib/text/numbers.js';
import { parseBaseUrl } from '../../lib/text/values.js';
import type { LogView, WitnessView } from '../../service/views.js';
import { send } from '../../system/send.js';
import { loadConfig } from '../config/config.js';
import { printLongJson } from '../long-output.js';
import { configOption, jsonOption } from '../options.js';
import { matching, onlyLog } from '../pick-log.js';
import { localWitness, logsOf, type Running, witnessAt } from '../running.js';
import { detailLines } from '../status/detail.js';
import { faultLines, overviewLines, type Row, rowOf } from '../status/overview.js';
import { faultsOf, isServed, needsPerson, remarksOn } from '../status/remarks.js';
import { type Terminal, USUAL_WIDTH } from '../terminal.js';

interface Options {
  config: string;
  url?: string;
  all?: boolean;
  check?: boolean;
  json?: boolean;
}

/** At a URL, anything may answer. */
async function describe(witness: Running, url: string | undefined): Promise<WitnessView> {
  try {
    const view = JSON.parse(await witness.ask('/api/v1/witness'));
    if (typeof view?.name === 'string') return view;
  } catch (error) {
    if (url === undefined) throw error;
    if (error instanceof RequestError) throw new Error(`is the witness running? ${messageOf(error)}`);
  }
  throw new Error(`${url} answers, but not as treewitness does`);
}

/** If no log has that id or name, a part of a name will do. */
async function findLog(witness: Running, words: string): Promise<LogView> {
  if (words === '') throw new InputError('the id or name is empty');
  const found = [];
  for await (const { id, name } of logsOf(witness, words)) found.push({ id, name });
  const exact = matching(found, words);
  const partly = found.filter(({ name }) => name.toLowerCase().includes(words.toLowerCase()));
  const { id } = onlyLog(exact.length > 0 ? exact : partly, words);
  return JSON.parse(await witness.ask(`/api/v1/logs/${id}`));
}

/** Says whether any needs a person. */
async function printServedLogs(witness: Running, terminal: Terminal): Promise<boolean> {
  let isNeeded = false;
  async function* served() {
    for await (const log of logsOf(witness)) {
      isNeeded ||= needsPerson(remarksOn(log));
      if (isServed(log)) yield log;
    }
  }
  await printLongJson(terminal, { items: [], next: null }, 'items', served(), (log) => log);
  return isNeeded;
}

async function readRows(witness: Running, total: number, terminal: Terminal): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const log of logsOf(witness)) {
    rows.push(rowOf(log));
    terminal.progress(
      () => `Reading logs: ${grouped(rows.length)} of ${grouped(Math.max(total, rows.length))}`,
    );
  }
  return rows;
}

/** Says whether a person is needed. */
async function show(words: string | undefined, options: Options, terminal: Terminal): Promise<boolean> {
  const url = options.url === undefined ? undefined : parseBaseUrl(options.url, '--url');
  const witness = url === undefined ? localWitness(loadConfig(options.config)) : witnessAt(url, send);
  const view = await describe(witness, url);
  const faults = await faultsOf(witness, view, url === undefined);
  const width = terminal.isScreen ? terminal.width : USUAL_WIDTH;
  if (options.json) for (const fault of faults) terminal.warn(fault);

  if (words !== undefined) {
    const log = await findLog(witness, words.trim());
    if (options.json) terminal.printJson(log);
    else terminal.printAll([...faultLines(faults, width), ...detailLines(log, width)]);
    return faults.length > 0 || needsPerson(remarksOn(log));
  }
  if (options.json) return (await printServedLogs(witness, terminal)) || faults.length > 0;
  const rows = await readRows(witness, view.logs, terminal);
  terminal.printAll(
    overviewLines({ witnessName: view.name, faults, rows, showsAll: options.all ?? false }, width),
  );
  return faults.length > 0 || rows.some(({ remarks }) => needsPerson(remarks));
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .argument('[log]', 'an id or a name, to show that log in full')
    .addOption(configOption())
    .option('--url <url>', "the witness's URL, instead of the one that runs on this config")
    .option('--all', 'list every log')
    .option('--check', 'exit with status 1 if anything needs a person')
    .addOption(jsonOption())
    .action(async (words: string | undefined, options: Options) => {
      if ((await show(words, options, terminal)) && options.check) terminal.host.exitCode = 1;
    });
