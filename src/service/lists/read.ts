// Reads a log list, and picks the logs that it may add.

import { basename } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { native } from '../../keys/native/primitives.js';
import { within } from '../../lib/errors.js';
import type { LogAdapter } from '../../lib/log.js';
import { encodeKey, UnsupportedKey } from '../../lib/note/keys.js';
import { signingAs } from '../../lib/protocols/tlog/bare-keys.js';
import { originId } from '../../lib/protocols/tlog/checkpoint.js';
import {
  type ListedLog,
  listedLog,
  MAX_ENTRY_BYTES,
  parseLogList,
} from '../../lib/protocols/tlog/log-list.js';
import { type RequestOptions, request } from '../../lib/request.js';
import { quote } from '../../lib/text/quote.js';
import { savedLines } from '../../lib/text/saved.js';
import { grouped } from '../../lib/text/values.js';
import type { DiscoveredLog } from '../../store/log-records.js';
import { MIB, readBytes } from '../../system/files.js';
import { LIMITS, requireHeapFor } from '../../system/limits.js';
import { describeSharedKey } from '../../witness/bindings.js';
import { OTHER_KEY } from '../health/condition.js';
import type { KnownLog } from '../logs/known-log.js';

const MAX_LIST_BYTES = 128 * MIB;
/** Parsed, a list takes up to this many times its size. */
const HEAP_PER_BYTE = 6;
export const TOO_MANY_LISTED = `lists may add at most ${grouped(LIMITS.listedLogs)} logs`;
const FETCH_TIMEOUT_MS = 60_000;
/** Logs to handle before requests get a turn. */
export const BATCH = 100;
export const MAX_WARNINGS = 20;

export const isUrl = (source: string): boolean => /^https?:\/\//.test(source);

/** Strangers need not learn our folders. */
export const listName = (source: string): string => (isUrl(source) ? source : basename(source));

/** The logs that we have already. */
interface Served {
  knows(id: string): boolean;
  get(id: string): KnownLog | undefined;
  keyOwners(): Map<string, string>;
  readonly listedCount: number;
}

/** Gives each exclusive key to the first origin that asks. Few lists have one, so `served` is not read until then. */
function claiming(served: Served): (log: LogAdapter, origin: string) => string | undefined {
  let owners: Map<string, string> | undefined;
  return ({ exclusiveKeys: [key] }, origin) => {
    if (key === undefined) return undefined;
    owners ??= served.keyOwners();
    const owner = owners.get(key) ?? origin;
    owners.set(key, owner);
    return owner === origin ? undefined : describeSharedKey(quote(owner));
  };
}

/** The config means to overrule a list's qpd and contact, but a key that it lacks may be a rotation. */
function differenceFrom(log: KnownLog, { vkey, qpd, contact }: ListedLog): string | undefined {
  const [name = ''] = vkey.split('+', 1);
  const asListed = log.adapter.keys.flatMap((key) => (key.isPresumed ? encodeKey(signingAs(name, key)) : []));
  if (![...(log.vkeys ?? log.adapter.keys.map(encodeKey)), ...asListed].includes(vkey))
    return `${OTHER_KEY}: ${quote(vkey, 160)}`;
  if (log.qpd !== undefined && log.qpd !== qpd)
    return `a list gives it a qpd of ${qpd}, and we hold it to ${log.qpd}`;
  if (log.contact !== undefined && log.contact !== contact)
    return `a list gives its contact as ${quote(contact)}`;
  return undefined;
}

export const fetchList = async (source: string, options: RequestOptions = {}): Promise<Uint8Array> =>
  isUrl(source)
    ? request(source, { ...options, maxBytes: MAX_LIST_BYTES, timeoutMs: FETCH_TIMEOUT_MS })
    : readBytes(source, MAX_LIST_BYTES);

/** Gives the new logs, the imported ones that lack a `qpd`, how the list differs from us on known ones, and warnings. It checks the whole list first. */
export async function readNewLogs(list: Uint8Array, served: Served, signal?: AbortSignal) {
  requireHeapFor('the list', list.length, HEAP_PER_BYTE);
  const claim = claiming(served);
  function obstacleTo({ origin, vkey }: ListedLog): string | undefined {
    try {
      const log = listedLog(origin, [vkey], native);
      return log.exclusiveKeys.length > 0 && log.keys[0]?.name !== origin
        ? "a CT log's origin is the name of its key"
        : claim(log, origin);
    } catch (error) {
      if (error instanceof UnsupportedKey) return error.message;
      throw error;
    }
  }

  const found = new Map<string, DiscoveredLog>();
  const imported = new Map<string, DiscoveredLog>();
  const differing = new Map<string, string>();
  const warnings: string[] = [];
  let [count, skipped, leftOut] = [0, 0, 0];
  function skip({ line, origin }: ListedLog, reason: string): void {
    if (++skipped <= MAX_WARNINGS) warnings.push(`line ${line}: skipped ${quote(origin)}: ${reason}`);
  }
  for (const entry of parseLogList(savedLines([list], MAX_ENTRY_BYTES, false))) {
    if (++count % BATCH === 0) await nextTurn(undefined, { signal });
    const { line, vkey, origin, qpd, contact } = entry;
    if (entry.isTooLarge) {
      skip(entry, `its entry is larger than ${MAX_ENTRY_BYTES / 1024} KiB`);
      continue;
    }
    const id = originId(origin, native);
    const known = served.get(id);
    const difference = known && differenceFrom(known, entry);
    if (difference && !differing.has(id)) differing.set(id, difference);
    if (known?.vkeys && !known.qpd && !difference) imported.set(id, { origin, vkeys: [vkey], qpd, contact });
    if (served.knows(id) || found.has(id)) continue;
    if (served.listedCount + found.size >= LIMITS.listedLogs) {
      leftOut++;
      continue;
    }
    const obstacle = within(`line ${line}`, () => obstacleTo(entry));
    if (obstacle === undefined) found.set(id, { origin, vkeys: [vkey], qpd, contact });
    else skip(entry, obstacle);
  }
  if (skipped > MAX_WARNINGS) warnings.push(`skipped ${skipped - MAX_WARNINGS} more logs`);
  if (leftOut > 0) warnings.push(`left out ${leftOut} new logs: ${TOO_MANY_LISTED}`);
  return { found, imported, differing, warnings, leftOut };
}
