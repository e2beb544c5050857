import { dirname, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { type Config, loadConfig } from '../../daemon/config/config.js';
import { toHex } from '../../lib/encoding.js';
import { InputError } from '../../lib/errors.js';
import { evidenceHead } from '../../lib/forks/evidence.js';
import { rfc6962 } from '../../lib/protocols/tlog/apis/rfc6962.js';
import { ORIGIN_IS_MISSING } from '../../lib/protocols/tlog/bare-keys.js';
import { quote } from '../../lib/text/quote.js';
import { SHORT_ID_DIGITS } from '../../service/logs/known-log.js';
import { sendAs } from '../../system/send.js';
import { witnessKeyOf } from '../store.js';
import type { Terminal } from '../terminal.js';
import { type Change, changeConfig, sayEffect } from './change.js';
import { withTable } from './edit.js';
import { type Answer, type Candidate, findApis } from './find-api.js';
import { candidatesOf, comparable, keySettings, type LogFlags, settingsOf } from './flags.js';

/** Safety rule 4 would make a mistake here last for ever. */
function checkUnconfirmedOrigin({ log }: Answer, { origin }: LogFlags, terminal: Terminal): void {
  if (log.adapter.api !== rfc6962.name) return;
  // CT logs are served by HTTPS, so this is a mirror or a proxy.
  if (origin === undefined && log.adapter.keys[0]?.isPresumed && log.pull?.url.startsWith('http:'))
    throw new InputError(`--origin ${ORIGIN_IS_MISSING}`);
  terminal.warn(
    `its server cannot confirm the origin ${quote(log.name)}, which must be its URL in a CT log list: once it is cosigned, its key serves no other`,
  );
}

function chooseOffline([first, ...others]: Candidate[]): Candidate {
  const protocols = new Set([first, ...others].map((candidate) => candidate?.table.protocol));
  if (first && protocols.size === 1) return first;
  throw new InputError(`--offline needs --protocol here: one of ${[...protocols].join(', ')}`);
}

function planAdd(
  { table, log }: Candidate,
  { logs, switchedOff, file }: Config,
  text: string,
): Change | undefined {
  const isIt = ({ id }: { id: string }) => id === log.id;
  if (switchedOff.some(isIt))
    throw new InputError(
      `${file} has ${log.name} switched off. Run: treewitness log enable ${log.id.slice(0, SHORT_ID_DIGITS)}`,
    );
  const present = logs.find(isIt);
  if (!present) return { text: withTable(text, table), isDone: (config) => config.logs.some(isIt) };
  if (isDeepStrictEqual(comparable(present), comparable(log))) return undefined;
  throw new InputError(
    `${file} has ${present.name} already, as log ${present.number} and with other settings. Change them with \`treewitness log set\``,
  );
}

function printAnswer({ log, head }: Answer, terminal: Terminal): void {
  terminal.say(`The log answers as ${log.adapter.api}, and the key has signed its head:`);
  terminal.printTable([
    ['  Log', log.name],
    ['  Id', log.id],
    ['  Size', String(head.size)],
    ['  Root', toHex(head.root)],
  ]);
}

export async function addLog(options: LogFlags, terminal: Terminal): Promise<void> {
  const { config: file } = options;
  const folder = dirname(resolve(file));
  const candidates = candidatesOf(settingsOf(keySettings(options), options, folder), options, folder);
  const config = loadConfig(file);
  const mayAsk = options.url !== undefined && !options.offline;
  const asking = { folder, send: sendAs(config.contact), hasOrigin: options.origin !== undefined };
  const [answer, ...others] = mayAsk ? await findApis(candidates, asking) : [];
  if (answer) checkUnconfirmedOrigin(answer, options, terminal);
  if (answer && !options.json) printAnswer(answer, terminal);
  for (const { log } of others)
    terminal.warn(`it could also be ${log.adapter.api}; if it is, correct its table`);
  const chosen = answer ?? chooseOffline(candidates);
  const outcome = await changeConfig(file, terminal, (now, text) => planAdd(chosen, now, text));
  const { id, name, adapter, pull, keyFile } = chosen.log;
  if (options.json) {
    const head = answer ? evidenceHead(answer.head) : null;
    return terminal.printJson({
      id,
      name,
      protocol: chosen.table.protocol,
      api: pull ? adapter.api : null,
      head,
      ...outcome,
    });
  }
  terminal.say(outcome.changed ? `Added ${name} to ${file}.` : `${file} has ${name} already.`);
  if (!pull)
    terminal.say(
      'The log has no URL, so it must push to us. Its operator needs the output of `treewitness key`.',
    );
  if (outcome.changed && answer?.takesCosignatures) {
    terminal.say(
      'A real v0 log takes cosignatures only from witnesses that it knows. Send its operator this key:',
    );
    terminal.print(`  ${toHex(witnessKeyOf({ ...config, key: keyFile ?? config.key }))}`);
  }
  sayEffect(outcome, file, terminal);
}
