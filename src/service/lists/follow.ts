import { native } from '../../keys/native/primitives.js';
import { messageOf } from '../../lib/errors.js';
import { parseCheckpoint } from '../../lib/protocols/tlog/checkpoint.js';
import { listedLog } from '../../lib/protocols/tlog/log-list.js';
import { verifyKnownSignatures } from '../../lib/protocols/tlog/signatures.js';
import type { Send } from '../../lib/request.js';
import { currentKeys, type DiscoveredLog } from '../../store/records.js';
import type { RecordStore } from '../../store/store.js';
import { MIB } from '../../system/files.js';
import { gate } from '../../system/gate.js';
import { FOR_THE_HEAP, ROOM } from '../../system/heap.js';
import { pause } from '../../system/time.js';
import type { Activity } from '../health/activity.js';
import type { Logger } from '../health/logger.js';
import type { Metrics } from '../health/metrics.js';
import type { Catalog } from '../logs/catalog.js';
import type { Peers } from '../peers/peers.js';
import { weighPeers } from '../weights.js';
import { BATCH, fetchList, isUrl, MAX_WARNINGS, readNewLogs } from './read.js';

/** About 40,000 logs. */
const LONG_LIST_BYTES = 4 * MIB;
const RETRY_MS = 60_000;
/** How long a start waits for a list's server. The logs that we know already should not wait for long. */
const PATIENCE_MS = 2000;

export interface ListSettings {
  /** A URL or a file. */
  source: string;
  /** In milliseconds. */
  refresh_interval: number;
}

interface DiscoveryParts {
  catalog: Catalog;
  store: RecordStore;
  logger: Logger;
  activity: Activity;
  metrics: Metrics;
  peers: Peers;
  send: Send;
}

function signs(log: DiscoveredLog, note: string): boolean {
  try {
    const { keys } = listedLog(log.origin, log.vkeys, native);
    return verifyKnownSignatures(parseCheckpoint(note), keys, native).length > 0;
  } catch {
    return false;
  }
}

/** Safety rule 14: a list may bring back a log that we have known only under the key that we know it by. */
async function objectionTo(id: string, log: DiscoveredLog, store: RecordStore): Promise<string | undefined> {
  const [head, keys] = await Promise.all([store.head(id), store.configuredKeysOf(id)]);
  const isConfigured = keys.vkeys.length > 0;
  const note = head && (head.signed || (isConfigured ? undefined : await store.dumped(id)));
  if (note && !signs(log, note)) return 'another key than the one that signed our head';
  if (isConfigured && !log.vkeys.every((vkey) => currentKeys(keys).includes(vkey)))
    return 'another key than the config last did';
  if (head && !note && !isConfigured) return 'a key that nothing ties to our head';
  return undefined;
}

/** No refusal: a store always opens whole, and only a log that has a head takes all its weight. */
function warnIfCrowded({ catalog, peers, logger }: DiscoveryParts): void {
  const { size, weight } = catalog;
  if (weight + weighPeers(peers.all.length, size) <= ROOM) return;
  const crowd = peers.all.length > 0 ? `${size} logs and ${peers.all.length} peers` : `${size} logs`;
  logger.warn({ code: 'small_heap' }, `once each log has a head, ${crowd} are too many ${FOR_THE_HEAP}`);
}

/** Gives the warnings of this reading. Those in `warned` are not logged again. */
async function applyList(
  source: string,
  list: Uint8Array,
  parts: DiscoveryParts,
  signal: AbortSignal,
  warned: string[],
): Promise<string[]> {
  const { catalog, store, logger, activity } = parts;
  const { found, differing, warnings, leftOut } = await readNewLogs(list, catalog, signal);
  activity.lists.leftOut.set(source, leftOut);
  for (const warning of warnings) if (!warned.includes(warning)) logger.warn({ list: source }, warning);
  let added = 0;
  const ignored = new Map<string, string>();
  async function add([id, log]: [string, DiscoveredLog]): Promise<void> {
    const objection = await objectionTo(id, log, store);
    if (objection) {
      differing.set(id, `a list gives it ${objection}, and is ignored`);
      ignored.set(id, log.origin);
      return;
    }
    const stored = await store.discover(id, log);
    if (!stored) return;
    catalog.discover(id, stored);
    added++;
  }
  // Taken off the end, so that no log is held twice.
  found.reverse();
  while (found.length > 0 && !signal.aborted) await Promise.all(found.splice(-BATCH).map(add));
  if (added > 0) {
    logger.info({ list: source, added }, 'discovered logs');
    warnIfCrowded(parts);
  }
  const news = activity.lists.differs(source, differing);
  for (const [id, message] of news.slice(0, MAX_WARNINGS)) {
    const log = catalog.get(id)?.name ?? ignored.get(id);
    logger.warn({ list: source, log, id, code: 'list_differs' }, message);
  }
  if (news.length > MAX_WARNINGS)
    logger.warn(
      { list: source, code: 'list_differs' },
      `the list differs from us on ${news.length - MAX_WARNINGS} more logs`,
    );
  return warnings;
}

/** Reads each list now and at its interval. Resolves after the first reading, to a function that stops. */
export async function followLists(
  lists: ListSettings[],
  parts: DiscoveryParts,
): Promise<() => Promise<void>> {
  const followers: { stop: AbortController; done: Promise<void> }[] = [];
  // Two lists at once would each count on all the room that there is.
  const inTurn = gate(1);
  warnIfCrowded(parts);
  const patience = new AbortController();
  const outOfPatience = pause(PATIENCE_MS, patience.signal);

  for (const { source, refresh_interval: intervalMs } of lists) {
    const stop = new AbortController();
    const failingLists = parts.activity.lists.failing;
    let warned: string[] = [];
    let isFirst = true;
    const read = async () => {
      try {
        const list = await fetchList(source, { send: parts.send, signal: stop.signal });
        if (isFirst && list.length > LONG_LIST_BYTES)
          parts.logger.info({ list: source }, 'reading a long list; this takes a while');
        isFirst = false;
        warned = await inTurn(() => applyList(source, list, parts, stop.signal, warned));
        if (failingLists.delete(source)) parts.logger.info({ list: source }, 'the log list reads again');
      } catch (error) {
        if (stop.signal.aborted) return;
        if (!failingLists.has(source))
          parts.logger.warn({ list: source, reason: messageOf(error) }, 'cannot use the log list');
        failingLists.set(source, messageOf(error));
        parts.metrics.listFailures.inc();
      }
    };
    const first = read();
    const done = first.then(async () => {
      while (await pause(failingLists.has(source) ? Math.min(intervalMs, RETRY_MS) : intervalMs, stop.signal))
        await read();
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
