import { native } from '../keys/native.js';
import { messageOf } from '../lib/errors.js';
import type { SignedHead } from '../lib/log.js';
import { parseCheckpoint } from '../lib/protocols/tlog/checkpoint.js';
import { listedLog } from '../lib/protocols/tlog/log-list.js';
import { verifiedClaims } from '../lib/protocols/tlog/signatures.js';
import type { Send } from '../lib/request.js';
import type { DiscoveredLog } from '../store/records.js';
import type { RecordStore } from '../store/store.js';
import { pause } from '../system/time.js';
import type { Activity } from './activity.js';
import type { Catalog } from './catalog.js';
import { BATCH, isUrl, MAX_WARNINGS, readNewLogs } from './list-reader.js';
import type { Logger } from './logger.js';
import type { Metrics } from './metrics.js';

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
  send: Send;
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

/** Gives the warnings of this reading. Those in `warned` are not logged again. */
async function applyList(
  source: string,
  { catalog, store, logger, activity, send }: DiscoveryParts,
  signal: AbortSignal,
  warned: string[],
): Promise<string[]> {
  const { found, differing, warnings } = await readNewLogs(source, catalog, { send, signal });
  for (const warning of warnings) if (!warned.includes(warning)) logger.warn({ list: source }, warning);
  let added = 0;
  async function add([id, log]: [string, DiscoveredLog]): Promise<void> {
    // A log that has left the config is still known, and a list must not hand it to another key.
    const head = await store.head(id);
    if (head?.signed && !signs(log, head)) {
      differing.set(id, 'a list gives it another key than the one that signed our head, and is ignored');
      return;
    }
    catalog.discover(id, await store.discover(id, log));
    added++;
  }
  for (let start = 0; start < found.length && !signal.aborted; start += BATCH) {
    const batch = found.slice(start, start + BATCH);
    await Promise.all(batch.map(add));
  }
  if (added > 0) logger.info({ list: source, added }, 'discovered logs');
  const news = activity.lists.differs(source, differing);
  for (const [id, message] of news.slice(0, MAX_WARNINGS)) {
    const log = catalog.get(id)?.name ?? found.find(([other]) => other === id)?.[1].origin;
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
  const patience = new AbortController();
  const outOfPatience = pause(PATIENCE_MS, patience.signal);

  for (const { source, refresh_interval: intervalMs } of lists) {
    const stop = new AbortController();
    const failingLists = parts.activity.lists.failing;
    let warned: string[] = [];
    const read = async () => {
      try {
        warned = await applyList(source, parts, stop.signal, warned);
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
