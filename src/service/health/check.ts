import type { Signer } from '../../lib/crypto/primitives.js';
import { Unavailable } from '../../lib/errors.js';
import type { RecordStore } from '../../store/store.js';
import { pause } from '../../system/time.js';
import type { Activity } from './activity.js';

const WATCH_INTERVAL_MS = 2000;

/** The result throws `Unavailable` if the store or the signer cannot work. Those who ask at once share one check. */
export function healthCheck(store: RecordStore, signer: Signer): () => Promise<unknown> {
  let running: Promise<unknown> | undefined;
  return () => {
    running ??= Promise.all([store.check(), signer.check?.()]).finally(() => {
      running = undefined;
    });
    return running;
  };
}

/** A store that hangs, or that another process has retired, is logged even if nobody asks. The result stops that. */
export function watchStore(store: RecordStore, activity: Activity): () => void {
  const stop = new AbortController();
  async function watch(): Promise<void> {
    while (await pause(WATCH_INTERVAL_MS, stop.signal)) {
      try {
        await store.check();
        activity.storeWorks();
      } catch (error) {
        if (error instanceof Unavailable && !stop.signal.aborted) activity.unavailable(error);
      }
    }
  }
  void watch();
  return () => stop.abort();
}
