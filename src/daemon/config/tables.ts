// The `[[log]]` and `[[peer]]` tables of the config.
import { resolve } from 'node:path';
import * as v from 'valibot';
import { native } from '../../keys/native/primitives.js';
import { fromDecimal } from '../../lib/encoding.js';
import { FormatError, within } from '../../lib/errors.js';
import type { TreeHead } from '../../lib/merkle/hash.js';
import { isFalselyEmpty } from '../../lib/merkle/verify.js';
import { parseKey } from '../../lib/note/keys.js';
import { type ConfiguredLog, polling } from '../../lib/protocols/protocol.js';
import { PROTOCOLS, protocolNamed } from '../../lib/protocols/table.js';
import { isSameWitness, nameOfKey, parseWitnessUrl } from '../../lib/protocols/witnesses.js';
import { conform, type Hint, oneOrMore, parsed } from '../../lib/text/fields.js';
import { parseDuration, parseHash, parseLongDuration } from '../../lib/text/values.js';
import type { PeerSettings } from '../../service/config.js';

/** One `[[log]]` table. */
export interface LogConfig extends ConfiguredLog {
  /** Its place in the file, from 1. */
  number: number;
  id: string;
  trustedHead?: TreeHead;
  stallAfterMs?: number;
  qpd?: number;
}

export const wholeNumber = (least: number, most: number) =>
  v.pipe(
    v.bigint(),
    v.transform(Number),
    v.check((n) => n >= least && n <= most, `% must be from ${least} to ${most}`),
  );

const trustedHead = v.pipe(
  v.strictObject({
    // TOML's integers end at 2^63, so a string will do too.
    size: v.pipe(v.union([v.bigint(), v.string()]), v.transform(String), parsed(fromDecimal)),
    root: parsed(parseHash),
  }),
  v.check((head) => !isFalselyEmpty(head), "% has size 0, but not the empty tree's root"),
);

const common = {
  trusted_head: v.optional(trustedHead),
  stall_after: v.optional(
    parsed((text, what) => (text.trim() === 'never' ? undefined : parseLongDuration(text, what))),
  ),
  qpd: v.optional(wholeNumber(1, 2 ** 31 - 1)),
  enabled: v.optional(v.boolean(), true),
};

const logSchema = v.variant(
  'protocol',
  PROTOCOLS.map(({ name, settings }) =>
    v.strictObject({ ...common, protocol: v.literal(name), ...settings(native) }),
  ),
);

/** Of all protocols together. */
export const LOG_SETTINGS = logSchema.options.flatMap(({ entries }) => Object.keys(entries));

type LogTable = v.InferOutput<typeof logSchema>;

/** `folder` is where relative paths start. */
function configureLog(table: LogTable, number: number, folder: string): LogConfig {
  const { adapter, name, pull, keyFile } = protocolNamed(table.protocol).configure(table, native);
  return {
    number,
    id: adapter.id,
    name,
    adapter,
    pull,
    trustedHead: table.trusted_head,
    stallAfterMs: table.stall_after,
    qpd: table.qpd,
    keyFile: keyFile && resolve(folder, keyFile),
  };
}

/** One enabled log, from settings that are not in the file yet. */
export function readLogTable(settings: object, folder: string): LogConfig {
  const given = Object.entries(settings).filter(([, value]) => value !== undefined);
  const hint = () => 'does not go with that kind of key or protocol';
  return configureLog(conform(logSchema, Object.fromEntries(given), hint), 0, folder);
}

export function readLogTables(tables: unknown[], folder: string, hint: Hint) {
  const logs: LogConfig[] = [];
  const switchedOff: LogConfig[] = [];
  const numbers = new Map<string, number>();
  function read(value: unknown, number: number): void {
    const table = conform(logSchema, value, (path) => hint(['log', '', ...path]));
    const log = configureLog(table, number, folder);
    const earlier = numbers.get(log.id);
    if (earlier)
      throw new FormatError(
        `${protocolNamed(table.protocol).identifiedBy} repeats log ${earlier}; list each log once`,
      );
    numbers.set(log.id, number);
    (table.enabled ? logs : switchedOff).push(log);
  }
  for (const [index, value] of tables.entries()) within(`log ${index + 1}`, () => read(value, index + 1));
  return { logs, switchedOff };
}

/** Each takes memory for every log that has a head. */
const MAX_PEERS = 32;

const key = parsed((text, what) => parseKey(text, what, 'witness'));

export const peerSchema = v.strictObject({
  vkey: oneOrMore(key),
  url: parsed(parseWitnessUrl),
  poll_interval: v.optional(parsed(parseDuration), '1m'),
  timeout: polling.timeout,
});

export function readPeerTables(tables: v.InferOutput<typeof peerSchema>[]): PeerSettings[] {
  if (tables.length > MAX_PEERS) throw new FormatError(`there are more than ${MAX_PEERS} [[peer]] tables`);
  const peers: PeerSettings[] = [];
  for (const { vkey, url, poll_interval, timeout } of tables) {
    const fail = (problem: string) => new FormatError(`peer ${peers.length + 1}: ${problem}`);
    const keys = [vkey].flat();
    if (!keys[0]) throw fail('vkey is an empty list');
    const peer = { name: nameOfKey(keys[0]), keys, url, intervalMs: poll_interval, timeoutMs: timeout };
    const earlier = peers.findIndex((other) => isSameWitness(other, peer));
    if (earlier >= 0)
      throw fail(
        `it has the key, name or url of peer ${earlier + 1}; list each witness once, with all its keys in one vkey list`,
      );
    peers.push(peer);
  }
  return peers;
}
