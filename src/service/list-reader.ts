// Reads a log list, and picks the logs that it may add.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { native } from '../keys/native.js';
import { within } from '../lib/errors.js';
import type { LogAdapter } from '../lib/log.js';
import { UnsupportedKey } from '../lib/note/vkey.js';
import { originId } from '../lib/protocols/tlog/checkpoint.js';
import { type ListedLog, listedLog, parseLogList } from '../lib/protocols/tlog/log-list.js';
import { type RequestOptions, request } from '../lib/request.js';
import { quote } from '../lib/text/quote.js';
import { decodeSavedText } from '../lib/text/saved.js';
import type { DiscoveredLog } from '../store/records.js';
import { MIB, readBytes } from '../system/files.js';
import { describeSharedKey } from '../witness/bindings.js';

const MAX_LIST_BYTES = 128 * MIB;
const FETCH_TIMEOUT_MS = 60_000;
/** Logs to handle before requests get a turn. */
export const BATCH = 100;
const MAX_WARNINGS = 20;

export const isUrl = (source: string): boolean => /^https?:\/\//.test(source);

/** The logs that we have already. */
interface Served {
  knows(id: string): boolean;
  readonly all: readonly { name: string; adapter: LogAdapter }[];
}

/** Gives each exclusive key to the first origin that asks. Few lists have one, so `served` is not read until then. */
function claiming(served: Served): (log: LogAdapter, origin: string) => string | undefined {
  let owners: Map<string, string> | undefined;
  return ({ exclusiveKeys: [key] }, origin) => {
    if (key === undefined) return undefined;
    owners ??= new Map(
      served.all.flatMap(({ name, adapter }) => adapter.exclusiveKeys.map((each) => [each, name])),
    );
    const owner = owners.get(key) ?? origin;
    owners.set(key, owner);
    return owner === origin ? undefined : describeSharedKey(quote(owner));
  };
}

/** The logs of a list that are new, and a warning for those that we cannot serve. It checks the whole list first. */
export async function readNewLogs(source: string, served: Served, options: RequestOptions = {}) {
  const bytes = isUrl(source)
    ? await request(source, { ...options, maxBytes: MAX_LIST_BYTES, timeoutMs: FETCH_TIMEOUT_MS })
    : readBytes(source, MAX_LIST_BYTES);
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
  const warnings: string[] = [];
  let [count, skipped] = [0, 0];
  for (const entry of parseLogList(decodeSavedText(bytes))) {
    if (++count % BATCH === 0) await nextTurn(undefined, { signal: options.signal });
    const { line, vkey, origin, qpd, contact } = entry;
    const id = originId(origin, native);
    if (served.knows(id) || found.has(id)) continue;
    const obstacle = within(`line ${line}`, () => obstacleTo(entry));
    if (obstacle === undefined) found.set(id, { origin, vkeys: [vkey], qpd, contact });
    else if (++skipped <= MAX_WARNINGS) warnings.push(`line ${line}: skipped ${quote(origin)}: ${obstacle}`);
  }
  if (skipped > MAX_WARNINGS) warnings.push(`skipped ${skipped - MAX_WARNINGS} more logs`);
  return { found: [...found], warnings };
}
