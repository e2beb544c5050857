import type { Parts } from '../http/context.js';
import { pause } from '../system/time.js';
import { Unavailable } from '../witness/store.js';

const WATCH_INTERVAL_MS = 2000;

const running = new WeakMap<object, Promise<unknown>>();

/** Throws `Unavailable` if the store or the signer cannot work. Those who ask at once share one check. */
export function checkHealth({ store, identity }: Pick<Parts, 'store' | 'identity'>): Promise<unknown> {
  const check =
    running.get(store) ??
    Promise.all([store.check(), identity.signer.check?.()]).finally(() => running.delete(store));
  running.set(store, check);
  return check;
}

/** A store that hangs, or that another process has retired, is logged even if nobody asks. The result stops that. */
export function watchStore({ store, activity }: Pick<Parts, 'store' | 'activity'>): () => void {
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
