import { setMaxListeners } from 'node:events';
import { native } from '../../keys/native/primitives.js';
import { messageOf } from '../../lib/errors.js';
import { parseCheckpoint } from '../../lib/protocols/tlog/checkpoint.js';
import { listedLog } from '../../lib/protocols/tlog/log-list.js';
import { verifyKnownSignatures } from '../../lib/protocols/tlog/signatures.js';
import { currentKeys, type DiscoveredLog } from '../../store/log-records.js';
import type { RecordStore } from '../../store/store.js';
import { MIB } from '../../system/files.js';
import { gate } from '../../system/queues.js';
import { pause } from '../../system/time.js';
import type { ListState } from '../health/activity.js';
import type { Subject } from '../health/problems.js';
import type { Parts } from '../parts.js';
import { BATCH, fetchList, isUrl, listName, MAX_WARNINGS, readNewLogs, TOO_MANY_LISTED } from './read.js';

/** About 40,000 logs. */
const LONG_LIST_BYTES = 4 * MIB;
const RETRY_MS = 60_000;
/** How long a start waits for a list's server. The logs that we know already should not wait for long. */
const START_TIMEOUT_MS = 2000;

type ListParts = Omit<Parts, 'cosigning'>;

const listSubject = (source: string): Subject => ({ type: 'list', id: source, name: listName(source) });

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
  const [head, keys] = await Promise.all([store.head(id), store.logs.configuredKeys(id)]);
  const isConfigured = keys.vkeys.length > 0;
  const note = head && (head.signed || (isConfigured ? undefined : await store.logs.dumped(id)));
  if (note && !signs(log, note)) return 'another key than the one that signed our head';
  if (isConfigured && !log.vkeys.every((vkey) => currentKeys(keys).includes(vkey)))
    return 'another key than the config last did';
  if (head && note === undefined && !isConfigured) return 'a key that nothing ties to our head';
  return undefined;
}

async function applyList(
  source: string,
  list: Uint8Array,
  state: ListState,
  parts: ListParts,
  signal: AbortSignal,
) {
  const { catalog, store, logger, activity, problems } = parts;
  const { found, imported, differing, warnings, leftOut } = await readNewLogs(list, catalog, signal);
  for (const warning of warnings)
    if (!state.warnings.includes(warning)) logger.warn({ list: source }, warning);
  state.warnings = warnings;
  const message = `${leftOut} are left out: ${TOO_MANY_LISTED}`;
  if (leftOut > 0) problems.begin('list_too_long', listSubject(source), { message });
  else problems.end('list_too_long', listSubject(source));

  let added = 0;
  async function add([id, log]: [string, DiscoveredLog]): Promise<void> {
    const objection = found.has(id) && (await objectionTo(id, log, store));
    if (objection) {
      differing.set(id, `a list gives it ${objection}, and is ignored`);
      return;
    }
    const stored = await store.logs.discover(id, log);
    if (!stored) return;
    catalog.addListed(id, stored);
    if (found.has(id)) added++;
  }
  const newLogs = [...found, ...imported];
  for (let start = 0; start < newLogs.length && !signal.aborted; start += BATCH)
    await Promise.all(newLogs.slice(start, start + BATCH).map(add));
  if (added > 0) logger.info({ list: source, added }, 'discovered logs');

  const changed = [...differing].filter(([id, message]) => state.differences.get(id) !== message);
  state.differences = differing;
  activity.listsCompared();
  const about = { list: source, code: 'list_differs' };
  for (const [id, message] of changed.slice(0, MAX_WARNINGS))
    logger.warn({ ...about, log: catalog.get(id)?.name ?? found.get(id)?.origin, id }, message);
  if (changed.length > MAX_WARNINGS)
    logger.warn(about, `the list differs from us on ${changed.length - MAX_WARNINGS} more logs`);
}

/** Reads each list now and at its interval. Resolves after the first reading, to a function that stops. */
export async function followLists(parts: ListParts): Promise<() => Promise<void>> {
  const { logger, metrics, activity, problems } = parts;
  const { log_list: lists, send } = parts.config();
  const stop = new AbortController();
  const { signal } = stop;
  setMaxListeners(0, signal);
  const following: Promise<void>[] = [];
  // Two lists at once could each add logs up to the limit.
  const inTurn = gate(1);
  const startTimeout = pause(START_TIMEOUT_MS, signal);

  for (const { source, refresh_interval: intervalMs } of lists) {
    const state: ListState = activity.lists.get(source) ?? { warnings: [], differences: new Map() };
    const subject = listSubject(source);
    activity.lists.set(source, state);
    const read = async (isFirst = false) => {
      try {
        const list = await fetchList(source, { send, signal });
        if (isFirst && list.length > LONG_LIST_BYTES)
          logger.info({ list: source }, 'reading a long list; this takes a while');
        await inTurn(() => applyList(source, list, state, parts, signal));
        if (problems.end('list_failed', subject)) logger.info({ list: source }, 'the log list reads again');
      } catch (error) {
        if (signal.aborted) return;
        if (isFirst) {
          // They were from the last config.
          state.differences = new Map();
          activity.listsCompared();
        }
        const reason = messageOf(error);
        if (problems.begin('list_failed', subject, { message: reason }))
          logger.warn({ list: source, reason }, 'cannot use the log list');
        metrics.listFailures.inc();
      }
    };
    const waitMs = () => (problems.get('list_failed', subject) ? Math.min(intervalMs, RETRY_MS) : intervalMs);
    const first = read(true);
    following.push(
      first.then(async () => {
        while (await pause(waitMs(), signal)) await read();
      }),
    );
    await (isUrl(source) ? Promise.race([first, startTimeout]) : first);
  }

  return async () => {
    stop.abort();
    await Promise.all(following);
  };
}
