import { messageOf, type Unavailable } from '../../lib/errors.js';
import { pause } from '../../system/time.js';
import type { Parts } from '../parts.js';
import { compareWithSigner } from '../signer-client/compare.js';
import { logSubject } from './problems.js';

const INTERVAL_MS = 2000;

/** Tries the store and the key even if nobody asks, so that an outage begins and ends without a push. */
export function watchHealth({ config, store, catalog, activity, problems }: Parts) {
  const stop = new AbortController();
  let running: Promise<unknown> | undefined;
  let hasStoreWorked = true;
  let comparedAfterEndings: number | undefined;

  async function passes(code: Unavailable['code'], check: Promise<unknown>): Promise<boolean> {
    try {
      await check;
      activity.available(code);
      return true;
    } catch (error) {
      if (!stop.signal.aborted) activity.unavailable({ code, message: messageOf(error) });
      return false;
    }
  }

  /** A store may pass its check and still take no head, as under a row's lock. That is then a problem of the log. */
  async function checkStore(): Promise<void> {
    const works = await passes('store_unavailable', store.check());
    for (const [id, message] of works && hasStoreWorked ? activity.failedCommits : []) {
      const log = catalog.get(id);
      if (log) problems.begin('commit_failed', logSubject(log), { message });
    }
    activity.failedCommits.clear();
    hasStoreWorked = works;
  }

  /** The signer's trees can go back, or be imported, only while it is stopped. So once for each connection will do. */
  async function checkKeys(): Promise<void> {
    const { check, remote } = config().identity;
    const works = await passes('signer_unavailable', check());
    if (!works || !remote || comparedAfterEndings === remote.endings) return;
    const { endings } = remote;
    // If either side fails, its own check says so.
    const compared = await compareWithSigner(store, remote).catch(() => undefined);
    if (!compared) return;
    comparedAfterEndings = endings;
    activity.signerBehind(compared.behind);
  }

  /** Brings the problems up to date. Those who ask at once share one check. */
  function check(): Promise<unknown> {
    running ??= Promise.all([checkStore(), checkKeys()]).finally(() => {
      running = undefined;
    });
    return running;
  }

  async function watch(): Promise<void> {
    while (await pause(INTERVAL_MS, stop.signal)) await check();
  }
  void watch();
  return { check, stop: () => stop.abort() };
}
