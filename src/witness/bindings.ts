// Safety rule 4. Some signatures do not name their log, so the key that makes them serves one log, for ever.

import type { WitnessedLog } from './parts.js';
import type { Refusal } from './rules.js';
import type { Store } from './store.js';

/** Ours, if its cosignatures would fit another log, and the log's, if its heads would. */
export function exclusiveKeysOf({ cosigner, adapter }: Pick<WitnessedLog, 'cosigner' | 'adapter'>): string[] {
  return cosigner.exclusiveKey === undefined
    ? adapter.exclusiveKeys
    : [cosigner.exclusiveKey, ...adapter.exclusiveKeys];
}

export const describeSharedKey = (owner: string): string =>
  `the log's key belongs to another origin (${owner}), and its signatures do not say which log they are for`;

export async function bindKeys(store: Store, log: WitnessedLog): Promise<Refusal | undefined> {
  for (const key of exclusiveKeysOf(log)) {
    const owner = await store.bind(key, log.id);
    if (owner === log.id) continue;
    const message =
      key === log.cosigner.exclusiveKey
        ? `this key has served the ${log.adapter.format} log ${owner}; give this log a key of its own`
        : describeSharedKey(owner);
    return { code: 'key_bound', message };
  }
  return undefined;
}
