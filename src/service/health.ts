import type { Parts } from '../http/context.js';

const running = new WeakMap<object, Promise<unknown>>();

/** Throws `Unavailable` if the store or the signer cannot work. Those who ask at once share one check. */
export function checkHealth({ store, identity }: Pick<Parts, 'store' | 'identity'>): Promise<unknown> {
  const check =
    running.get(store) ??
    Promise.all([store.check(), identity.signer.check?.()]).finally(() => running.delete(store));
  running.set(store, check);
  return check;
}
