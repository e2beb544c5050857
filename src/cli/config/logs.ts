import { resolve } from 'node:path';
import * as v from 'valibot';
import { native } from '../../keys/native.js';
import { fromDecimal } from '../../lib/encoding/u64.js';
import { FormatError, within } from '../../lib/errors.js';
import type { TreeHead } from '../../lib/merkle/hash.js';
import { isFalselyEmpty } from '../../lib/merkle/verify.js';
import type { ConfiguredLog } from '../../lib/protocols/protocol.js';
import { PROTOCOLS, protocolNamed } from '../../lib/protocols/table.js';
import { conform, parsed } from '../../lib/text/fields.js';
import { parseHash, parseLongDuration } from '../../lib/text/values.js';
import type { Named } from '../../service/known-log.js';

/** One `[[log]]` table. */
export interface LogConfig extends ConfiguredLog {
  /** Its place in the file, from 1. */
  number: number;
  id: string;
  trustedHead?: TreeHead;
  stallAfterMs?: number;
}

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
  enabled: v.optional(v.boolean(), true),
};

export const logSchema = v.variant(
  'protocol',
  PROTOCOLS.map(({ name, settings }) =>
    v.strictObject({ ...common, protocol: v.literal(name), ...settings(native) }),
  ),
);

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
    keyFile: keyFile && resolve(folder, keyFile),
  };
}

export function checkLogs(tables: LogTable[], folder: string) {
  const logs: LogConfig[] = [];
  const switchedOff: (Named & { number: number })[] = [];
  const numbers = new Map<string, number>();
  for (const [index, table] of tables.entries()) {
    const log = within(`log ${index + 1}`, () => configureLog(table, index + 1, folder));
    const { number, id, name } = log;
    if (numbers.has(id))
      throw new FormatError(
        `log ${number}: ${protocolNamed(table.protocol).identifiedBy} repeats log ${numbers.get(id)}; list each log once`,
      );
    numbers.set(id, number);
    if (table.enabled) logs.push(log);
    else switchedOff.push({ number, id, name });
  }
  return { logs, switchedOff };
}

/** One enabled log, from settings that are not in the file yet. */
export function readLogTable(settings: object, folder: string): LogConfig {
  const given = Object.entries(settings).filter(([, value]) => value !== undefined);
  const hint = () => 'does not go with that kind of key or protocol';
  return configureLog(conform(logSchema, Object.fromEntries(given), hint), 0, folder);
}
