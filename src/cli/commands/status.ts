import type { Command } from 'commander';
import { InputError } from '../../lib/errors.js';
import { grouped } from '../../lib/text/values.js';
import type { LogView } from '../../service/reads/views.js';
import { printLongJson } from '../long-output.js';
import { configOption, jsonOption } from '../options.js';
import { matching, onlyLog } from '../pick-log.js';
import { logsOf, type Running } from '../running.js';
import { detailLines } from '../status/detail.js';
import { faultLines, overviewLines, type Row, rowOf } from '../status/overview.js';
import { isServed, needsPerson, remarksOn } from '../status/remarks.js';
import { type Target, targetAt, targetOf } from '../status/target.js';
import { type Terminal, USUAL_WIDTH } from '../terminal.js';

interface Options {
  config: string;
  url?: string;
  all?: boolean;
  check?: boolean;
  json?: boolean;
}

/** If no log has that id or name, a part of a name will do. */
async function findLog({ witness, switchedOff }: Target, words: string): Promise<LogView> {
  if (words === '') throw new InputError('the id or name is empty');
  const found = [];
  for await (const { id, name } of logsOf(witness, words)) found.push({ id, name });
  const exact = matching(found, words);
  const [off] = exact.length > 0 ? [] : matching(switchedOff, words);
  if (off) throw new InputError(`${off.name} is switched off, and has no head`);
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
  const target = await (options.url === undefined ? targetOf(options.config) : targetAt(options.url));
  const { witness, view, faults } = target;
  const width = terminal.isScreen ? terminal.width : USUAL_WIDTH;
  if (options.json) for (const fault of faults) terminal.warn(fault);

  if (words !== undefined) {
    const log = await findLog(target, words.trim());
    if (options.json) terminal.printJson(log);
    else
      terminal.printAll([
        ...detailLines(log, target.url, width),
        ...(faults.length > 0 ? ['', ...faultLines(faults, width)] : []),
      ]);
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
