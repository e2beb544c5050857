import { resolve } from 'node:path';
import * as v from 'valibot';
import { v0BaseUrl } from '../client/v0.js';
import { fromBase64, fromDecimal, fromHex } from '../formats/encoding.js';
import { FormatError, within } from '../formats/errors.js';
import { parseHexKey } from '../formats/primitives.js';
import { parsed } from '../formats/schema.js';
import { type LogKeys, logId } from '../formats/signed-head.js';
import { V0_PROTOCOLS } from '../formats/v0/dialects.js';
import { HASH_BYTES, type TreeHead } from '../merkle/hash.js';
import { isFalselyEmpty } from '../merkle/verify.js';
import { native } from '../signer/native.js';
import { parseBaseUrl, parseDuration } from './values.js';

export interface Pull {
  url: string;
  intervalMs: number;
  timeoutMs: number;
}

/** One `[[log]]` table. */
export interface LogConfig {
  id: string;
  /** For people. Nothing is stored under it. */
  name: string;
  keys: LogKeys;
  pull: Pull;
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

const parseRoot = (text: string, what: string): Uint8Array =>
  text.trim().endsWith('=')
    ? fromBase64(text.trim(), what, HASH_BYTES)
    : fromHex(text.trim(), HASH_BYTES, what);

const trustedHead = v.pipe(
  v.strictObject({
    // TOML's integers end at 2^63, so a string will do too.
    size: v.pipe(v.union([v.bigint(), v.string()]), v.transform(String), parsed(fromDecimal)),
    root: parsed(parseRoot),
  }),
  v.check((head) => !isFalselyEmpty(head), "% has size 0, but not the empty tree's root"),
);

const common = {
  poll_interval: v.optional(parsed(parseDuration), '10s'),
  timeout: v.optional(parsed(parseDuration), '10s'),
  trusted_head: v.optional(trustedHead),
};

export const logSchema = (folder: string) =>
  v.variant('protocol', [
    v.strictObject({
      ...common,
      protocol: v.picklist(V0_PROTOCOLS),
      url: parsed(parseBaseUrl),
      public_key: parsed((text, what) => parseHexKey(text, what, native)),
      key: v.optional(pathIn(folder)),
    }),
  ]);

type LogTable = v.InferOutput<ReturnType<typeof logSchema>>;

function toLogConfig(table: LogTable): LogConfig {
  const keys = { protocol: table.protocol, publicKey: table.public_key };
  const url = v0BaseUrl(table.url, table.protocol);
  const other = V0_PROTOCOLS.find((protocol) => url.endsWith(`/${protocol}`));
  if (other) throw new FormatError(`url ends in /${other}, but protocol is "${table.protocol}"`);
  return {
    id: logId(keys, native),
    name: url.replace(/^https?:\/\//, ''),
    keys,
    pull: { url, intervalMs: table.poll_interval, timeoutMs: table.timeout },
    trustedHead: table.trusted_head,
    keyFile: table.key,
  };
}

export function checkLogs(tables: LogTable[]): LogConfig[] {
  const numbers = new Map<string, number>();
  return tables.map((table, index) =>
    within(`log ${index + 1}`, () => {
      const log = toLogConfig(table);
      const earlier = numbers.get(log.id);
      if (earlier !== undefined)
        throw new FormatError(`public_key repeats log ${earlier}; list each log once`);
      numbers.set(log.id, index + 1);
      return log;
    }),
  );
}
