import { resolve } from 'node:path';
import * as v from 'valibot';
import { native } from '../../keys/native/primitives.js';
import { fromDecimal } from '../../lib/encoding.js';
import { FormatError, InputError, within } from '../../lib/errors.js';
import type { TreeHead } from '../../lib/merkle/hash.js';
import { isFalselyEmpty } from '../../lib/merkle/verify.js';
import type { ConfiguredLog } from '../../lib/protocols/protocol.js';
import { PROTOCOLS, protocolNamed } from '../../lib/protocols/table.js';
import { conform, type Hint, parsed } from '../../lib/text/fields.js';
import { parseHash, parseLongDuration } from '../../lib/text/values.js';
import { weighConfig, weighConfigured } from '../../service/weights.js';
import { FOR_THE_HEAP, ROOM } from '../../system/heap.js';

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

const logSchema = v.variant(
  'protocol',
  PROTOCOLS.map(({ name, settings }) =>
    v.strictObject({ ...common, protocol: v.literal(name), ...settings(native) }),
  ),
);

/** Of all protocols together. */
export const LOG_SETTINGS = logSchema.options.flatMap(({ entries }) => Object.keys(entries));

type LogTable = v.InferOutput<typeof logSchema>;
type SwitchedOff = Pick<LogConfig, 'number' | 'id' | 'name' | 'adapter' | 'keyFile'>;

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

/** One enabled log, from settings that are not in the file yet. */
export function readLogTable(settings: object, folder: string): LogConfig {
  const given = Object.entries(settings).filter(([, value]) => value !== undefined);
  const hint = () => 'does not go with that kind of key or protocol';
  return configureLog(conform(logSchema, Object.fromEntries(given), hint), 0, folder);
}

/** Checks `[[log]]` tables as they are read, and keeps only what the witness needs of each. */
export class LogTables {
  /** How many bytes of the heap are left. */
  room: number;
  readonly #folder: string;
  readonly #hint: Hint;
  readonly #logs: LogConfig[] = [];
  readonly #switchedOff: SwitchedOff[] = [];
  readonly #numbers = new Map<string, number>();

  constructor(folder: string, room: number, hint: Hint) {
    this.#hint = (path) => hint(['log', '', ...path]);
    this.#folder = folder;
    this.room = room;
  }

  add(value: unknown): void {
    const number = this.#numbers.size + 1;
    within(`log ${number}`, () => this.#add(conform(logSchema, value, this.#hint), number));
  }

  #add(table: LogTable, number: number): void {
    const log = configureLog(table, number, this.#folder);
    const { id, name, adapter, keyFile } = log;
    const earlier = this.#numbers.get(id);
    if (earlier)
      throw new FormatError(
        `${protocolNamed(table.protocol).identifiedBy} repeats log ${earlier}; list each log once`,
      );
    this.#numbers.set(id, number);
    if (table.enabled) this.#logs.push(log);
    else this.#switchedOff.push({ number, id, name, adapter, keyFile });
    this.room -= weighConfigured(log);
    if (this.room < 0) throw new FormatError(`the config is too large ${FOR_THE_HEAP}`);
  }

  finish(): { logs: LogConfig[]; switchedOff: SwitchedOff[] } {
    return { logs: this.#logs, switchedOff: this.#switchedOff };
  }
}

/** Apart from reading the config, so that a backup, which polls nothing, is not refused. */
export function requireRoomToPoll(config: ReturnType<LogTables['finish']> & { file: string }): void {
  const { logs, switchedOff, file } = config;
  if (weighConfig(logs, switchedOff) <= ROOM) return;
  const pulled = logs.filter(({ pull }) => pull).length;
  throw new InputError(`${file}: ${pulled} logs with a url are too many to poll ${FOR_THE_HEAP}`);
}
