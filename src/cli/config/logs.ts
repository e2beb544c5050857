import { resolve } from 'node:path';
import * as v from 'valibot';
import { native } from '../../keys/native.js';
import { parseHexKey } from '../../lib/crypto/primitives.js';
import { fromDecimal } from '../../lib/encoding/u64.js';
import { FormatError, within } from '../../lib/errors.js';
import { type LogKeys, logId } from '../../lib/log.js';
import type { TreeHead } from '../../lib/merkle/hash.js';
import { isFalselyEmpty } from '../../lib/merkle/verify.js';
import { parseVkey, sigsumV1Log, type TlogKeys } from '../../lib/note/vkey.js';
import { checkOrigin } from '../../lib/protocols/tlog/checkpoint.js';
import { v0BaseUrl } from '../../lib/protocols/v0/client.js';
import { V0_PROTOCOLS } from '../../lib/protocols/v0/dialects.js';
import { parsed } from '../../lib/text/fields.js';
import { parseBaseUrl, parseDuration, parseHash } from '../../lib/text/values.js';

export interface Pull {
  url: string;
  intervalMs: number;
  timeoutMs: number;
}

/** One `[[log]]` table. */
export interface LogConfig {
  /** Its place in the file, from 1. */
  number: number;
  id: string;
  /** For people. Nothing is stored under it. */
  name: string;
  keys: LogKeys;
  pull?: Pull;
  trustedHead?: TreeHead;
  /** A witness key for this log alone. */
  keyFile?: string;
}

export const pathIn = (folder: string) =>
  v.pipe(
    v.string(),
    v.trim(),
    v.nonEmpty('% is empty'),
    v.transform((path) => resolve(folder, path)),
  );

const trustedHead = v.pipe(
  v.strictObject({
    // TOML's integers end at 2^63, so a string will do too.
    size: v.pipe(v.union([v.bigint(), v.string()]), v.transform(String), parsed(fromDecimal)),
    root: parsed(parseHash),
  }),
  v.check((head) => !isFalselyEmpty(head), "% has size 0, but not the empty tree's root"),
);

const polling = {
  poll_interval: v.optional(parsed(parseDuration), '10s'),
  timeout: v.optional(parsed(parseDuration), '10s'),
};

const common = {
  trusted_head: v.optional(trustedHead),
  enabled: v.optional(v.boolean(), true),
};

const publicKey = parsed((text, what) => parseHexKey(text, what, native));
const vkey = parsed((text, what) => parseVkey(text, what, 'log', native));

export const logSchema = (folder: string) =>
  v.variant('protocol', [
    v.strictObject({
      ...common,
      ...polling,
      protocol: v.picklist(V0_PROTOCOLS),
      url: parsed(parseBaseUrl),
      public_key: publicKey,
      key: v.optional(pathIn(folder)),
    }),
    v.strictObject({
      ...common,
      ...polling,
      protocol: v.literal('tlog'),
      vkey: v.optional(
        v.lazy((input) => (Array.isArray(input) ? v.array(vkey) : vkey)),
        [],
      ),
      origin: v.optional(parsed(checkOrigin)),
      url: v.optional(parsed((text, what) => parseBaseUrl(text, what).replace(/\/checkpoint$/, ''))),
    }),
    v.strictObject({ ...common, protocol: v.literal('sigsum/v1'), public_key: publicKey }),
  ]);

type LogTable = v.InferOutput<ReturnType<typeof logSchema>>;

function tlogKeys(table: Extract<LogTable, { protocol: 'tlog' }>): TlogKeys {
  const keys = [table.vkey].flat();
  const [name, otherName] = new Set(keys.map((key) => key.name));
  const origin = table.origin ?? name;
  // To switch a log off, its origin is enough.
  if (origin === undefined || (keys.length === 0 && table.enabled)) throw new FormatError('vkey is missing');
  if (table.origin === undefined && otherName !== undefined)
    throw new FormatError('origin is missing, and the keys have different names');
  return { protocol: 'tlog', origin, keys };
}

function describe(table: LogTable): Pick<LogConfig, 'name' | 'keys' | 'pull' | 'keyFile'> {
  if (table.protocol === 'sigsum/v1') {
    const keys = sigsumV1Log(table.public_key);
    return { name: keys.origin, keys };
  }
  const pull = (url: string) => ({ url, intervalMs: table.poll_interval, timeoutMs: table.timeout });
  if (table.protocol === 'tlog') {
    const keys = tlogKeys(table);
    return { name: keys.origin, keys, pull: table.url === undefined ? undefined : pull(table.url) };
  }
  const url = v0BaseUrl(table.url.replace(/\/get-tree-head-[a-z-]+$/, ''), table.protocol);
  const other = V0_PROTOCOLS.find((protocol) => url.endsWith(`/${protocol}`));
  if (other) throw new FormatError(`url ends in /${other}, but protocol is "${table.protocol}"`);
  const keys = { protocol: table.protocol, publicKey: table.public_key };
  return { name: url.replace(/^https?:\/\//, ''), keys, pull: pull(url), keyFile: table.key };
}

export function checkLogs(tables: LogTable[]): { logs: LogConfig[]; switchedOff: string[] } {
  const logs: LogConfig[] = [];
  const switchedOff: string[] = [];
  const numbers = new Map<string, number>();
  for (const [index, table] of tables.entries()) {
    const number = index + 1;
    const log = within(`log ${number}`, () => describe(table));
    const id = logId(log.keys, native);
    if (numbers.has(id)) {
      const field = table.protocol === 'tlog' ? 'origin' : 'public_key';
      throw new FormatError(`log ${number}: ${field} repeats log ${numbers.get(id)}; list each log once`);
    }
    numbers.set(id, number);
    if (table.enabled) logs.push({ ...log, number, id, trustedHead: table.trusted_head });
    else switchedOff.push(id);
  }
  return { logs, switchedOff };
}
