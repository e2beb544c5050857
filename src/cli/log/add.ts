import { dirname, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { type Config, loadConfig, pathFrom } from '../../daemon/config/config.js';
import type { LogConfig } from '../../daemon/config/tables.js';
import { decodePublicKey, findOpenSshKey } from '../../lib/crypto/openssh.js';
import { isSpki } from '../../lib/crypto/spki.js';
import { toHex } from '../../lib/encoding.js';
import { FormatError, InputError } from '../../lib/errors.js';
import { evidenceHead } from '../../lib/forks/evidence.js';
import { NAMED_LOG_FORMAT } from '../../lib/protocols/formats.js';
import { parseLogUrl } from '../../lib/protocols/tlog/apis/api.js';
import { rfc6962 } from '../../lib/protocols/tlog/apis/rfc6962.js';
import { ctOrigin, ORIGIN_IS_MISSING } from '../../lib/protocols/tlog/bare-keys.js';
import { quote } from '../../lib/text/quote.js';
import { keyLines } from '../../lib/verify/trust.js';
import { SHORT_ID_DIGITS } from '../../service/logs/known-log.js';
import { sendAs } from '../../system/send.js';
import { witnessKeyOf } from '../store.js';
import type { Terminal } from '../terminal.js';
import { logKeyText } from '../trust.js';
import { type Change, changeConfig, sayEffect } from './change.js';
import { type Table, withTable } from './edit.js';
import { type Answer, type Candidate, candidatesFor, findApis } from './find-api.js';

type Flag =
  | 'protocol'
  | 'url'
  | 'api'
  | 'publicKey'
  | 'origin'
  | 'key'
  | 'pollInterval'
  | 'timeout'
  | 'stallAfter'
  | 'trustedHead';

export type AddOptions = Partial<Record<Flag, string>> & {
  config: string;
  vkey?: string[];
  offline?: boolean;
  json?: boolean;
};

function withoutOpenSsh(key: string): string {
  const line = findOpenSshKey(key);
  return line === undefined ? key.trim() : toHex(decodePublicKey(line));
}

/** A key's form shows which setting it is, whichever flag it came with. */
function keySettings({ vkey = [], publicKey, protocol }: AddOptions): Table {
  const texts = [...vkey, publicKey ?? []].flat().map(logKeyText);
  const keys = keyLines(texts, "the log's key").map(({ line }) => withoutOpenSsh(line));
  if (keys.length === 0)
    throw new InputError(
      "give the log's key with --vkey or --public-key. Take it from a source that you trust: it is never taken from the URL",
    );
  const [bare, another] = keys.filter((key) => !key.includes('+') || isSpki(key));
  if (another !== undefined) throw new InputError('a log may have several keys only if they are vkeys');
  if (bare !== undefined && !isSpki(bare) && !/^[0-9a-f]+$/i.test(bare))
    throw new InputError(
      'the key is not a vkey (name+ID+base64), hex, PEM or base64 SPKI, nor a file that has one',
    );
  const vkeys = keys.filter((key) => key !== bare);
  const hasOrigin = bare === undefined || isSpki(bare);
  return {
    protocol: protocol ?? (hasOrigin ? NAMED_LOG_FORMAT.name : undefined),
    vkey: vkeys.length > 1 ? vkeys : vkeys[0],
    public_key: bare,
  };
}

/** A bare key names no log. A CT log's origin is its URL, and any other log will show that its own is not. */
function defaultOrigin({ protocol, public_key }: Table, { url, offline }: AddOptions): string | undefined {
  if (protocol !== NAMED_LOG_FORMAT.name || public_key === undefined || offline) return undefined;
  return url && ctOrigin(parseLogUrl(url.replace(/\?.*/, ''), '--url', rfc6962));
}

/** Safety rule 4 would make a mistake here last for ever. */
function checkUnconfirmedOrigin({ log }: Answer, { origin }: AddOptions, terminal: Terminal): void {
  if (log.adapter.api !== rfc6962.name) return;
  // CT logs are served by HTTPS, so this is a mirror or a proxy.
  if (origin === undefined && log.adapter.keys[0]?.isPresumed && log.pull?.url.startsWith('http:'))
    throw new InputError(`--origin ${ORIGIN_IS_MISSING}`);
  terminal.warn(
    `its server cannot confirm the origin ${quote(log.name)}, which must be its URL in a CT log list: once it is cosigned, its key serves no other`,
  );
}

function parsePin(text: string): Record<string, string> {
  const [, size, root] = /^(\d+):(\S+)$/.exec(text.trim()) ?? [];
  if (size && root) return { size, root };
  throw new InputError(`--trusted-head is ${quote(text)}, expected a size, a colon and a root hash`);
}

/** In the order in which the table gets them. */
const settingsOf = (keys: Table, options: AddOptions, folder: string): Table => ({
  ...keys,
  origin: options.origin ?? defaultOrigin(keys, options),
  url: options.url,
  api: options.api,
  key: options.key && pathFrom(folder, options.key),
  poll_interval: options.pollInterval,
  timeout: options.timeout,
  stall_after: options.stallAfter,
  trusted_head: options.trustedHead === undefined ? undefined : parsePin(options.trustedHead),
});

/** Rewrites the name of a setting in an error as the flag that the operator typed. */
function candidatesOf(options: AddOptions, folder: string): Candidate[] {
  const settings = settingsOf(keySettings(options), options, folder);
  try {
    return candidatesFor(settings, folder);
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    const subject = new RegExp(`(?<=^| of )(${Object.keys(settings).join('|')})\\b`);
    const keyFlag = options.vkey ? '--vkey' : '--public-key';
    const flagOf = (name: string) =>
      name === 'vkey' || name === 'public_key' ? keyFlag : `--${name.replace('_', '-')}`;
    throw new InputError(error.message.replace(subject, flagOf));
  }
}

function chooseOffline([first, ...others]: Candidate[]): Candidate {
  const protocols = new Set([first, ...others].map((candidate) => candidate?.table.protocol));
  if (first && protocols.size === 1) return first;
  throw new InputError(`--offline needs --protocol here: one of ${[...protocols].join(', ')}`);
}

/** What two tables of one log must agree on. */
const comparable = ({ number: _, adapter, ...log }: LogConfig) => ({
  ...log,
  api: adapter.api,
  keys: adapter.keys,
});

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
    `${file} has ${present.name} already, as log ${present.number} and with other settings. Edit that table, and run \`treewitness reload\``,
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

export async function addLog(options: AddOptions, terminal: Terminal): Promise<void> {
  const { config: file } = options;
  const folder = dirname(resolve(file));
  const candidates = candidatesOf(options, folder);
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
