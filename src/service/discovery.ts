import { setImmediate as nextTurn } from 'node:timers/promises';
import { native } from '../keys/native.js';
import { messageOf, within } from '../lib/errors.js';
import type { SignedHead } from '../lib/log.js';
import { parseVkey } from '../lib/note/vkey.js';
import { originId, parseCheckpoint } from '../lib/protocols/tlog/checkpoint.js';
import { listedLog, parseLogList } from '../lib/protocols/tlog/log-list.js';
import { verifiedClaims } from '../lib/protocols/tlog/signatures.js';
import { request } from '../lib/request.js';
import { decodeSavedText } from '../lib/text/saved.js';
import type { DiscoveredLog } from '../store/records.js';
import type { RecordStore } from '../store/store.js';
import { MIB, readBytes } from '../system/files.js';
import { send } from '../system/send.js';
import { pause } from '../system/time.js';
import type { Catalog } from './catalog.js';
import type { Logger } from './logger.js';
import type { Metrics } from './metrics.js';

const MAX_LIST_BYTES = 128 * MIB;
const FETCH_TIMEOUT_MS = 60_000;
const RETRY_MS = 60_000;
/** How long a start waits for a list's server. The logs that we know already should not wait for long. */
const PATIENCE_MS = 2000;
/** Logs to handle before requests get a turn. */
const BATCH = 100;

export interface ListSettings {
  /** A URL or a file. */
  source: string;
  /** In milliseconds. */
  refresh_interval: number;
}

export const isUrl = (source: string): boolean => /^https?:\/\//.test(source);

/** The logs of a list that `isKnown` does not know. It checks the whole list before it returns any. */
export async function readNewLogs(source: string, isKnown: (id: string) => boolean, signal?: AbortSignal) {
  const bytes = isUrl(source)
    ? await request(source, { send, signal, maxBytes: MAX_LIST_BYTES, timeoutMs: FETCH_TIMEOUT_MS })
    : readBytes(source, MAX_LIST_BYTES);
  const found = new Map<string, DiscoveredLog>();
  let count = 0;
  for (const { line, vkey, origin, qpd, contact } of parseLogList(decodeSavedText(bytes))) {
    if (++count % BATCH === 0) await nextTurn(undefined, { signal });
    const id = originId(origin, native);
    if (isKnown(id) || found.has(id)) continue;
    within(`line ${line}`, () => parseVkey(vkey, 'vkey', 'log', native));
    found.set(id, { origin, vkeys: [vkey], qpd, contact });
  }
  return [...found];
}

interface DiscoveryParts {
  catalog: Catalog;
  store: RecordStore;
  logger: Logger;
  metrics: Metrics;
}

function signs(log: DiscoveredLog, head: SignedHead): boolean {
  try {
    return (
      verifiedClaims(parseCheckpoint(head.signed), listedLog(log.origin, log.vkeys, native).keys, native)
        .length > 0
    );
  } catch {
    return false;
  }
}

async function applyList(
  source: string,
  { catalog, store, logger }: DiscoveryParts,
  signal: AbortSignal,
): Promise<void> {
  const found = await readNewLogs(source, (id) => catalog.knows(id), signal);
  let added = 0;
  async function add([id, log]: [string, DiscoveredLog]): Promise<void> {
    // A log that has left the config is still known, and a list must not hand it to another key.
    const head = await store.head(id);
    if (head?.signed && !signs(log, head)) {
      return logger.warn(
        { list: source, log: log.origin, id },
        'the list has another key for a log that we have cosigned; ignored',
      );
    }
    catalog.discover(id, await store.discover(id, log));
    added++;
  }
  for (let start = 0; start < found.length && !signal.aborted; start += BATCH) {
    const batch = found.slice(start, start + BATCH);
    await Promise.all(batch.map(add));
  }
  if (added > 0) logger.info({ list: source, added }, 'discovered logs');
}

/** Reads each list now and at its interval. Resolves after the first reading, to a function that stops. */
export async function followLists(
  lists: ListSettings[],
  parts: DiscoveryParts,
): Promise<() => Promise<void>> {
  const followers: { stop: AbortController; done: Promise<void> }[] = [];
  const patience = new AbortController();
  const outOfPatience = pause(PATIENCE_MS, patience.signal);

  for (const { source, refresh_interval: intervalMs } of lists) {
    const stop = new AbortController();
    let failing = false;
    const read = async () => {
      try {
        await applyList(source, parts, stop.signal);
        if (failing) parts.logger.info({ list: source }, 'the log list reads again');
        failing = false;
      } catch (error) {
        if (!failing && !stop.signal.aborted)
          parts.logger.warn({ list: source, reason: messageOf(error) }, 'cannot use the log list');
        if (!stop.signal.aborted) parts.metrics.listFailures.inc();
        failing = true;
      }
    };
    const first = read();
    const done = first.then(async () => {
      while (await pause(failing ? Math.min(intervalMs, RETRY_MS) : intervalMs, stop.signal)) await read();
    });
    followers.push({ stop, done });
    await (isUrl(source) ? Promise.race([first, outOfPatience]) : first);
  }
  patience.abort();

  return async () => {
    for (const { stop } of followers) stop.abort();
    await Promise.all(followers.map(({ done }) => done));
  };
}
