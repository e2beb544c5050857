// Safety rule 4. Two kinds of signature do not name their log: our `st/v0` cosignature, and a CT log's own
// (RFC 6962, 3.5). One would fit two logs, so the key that makes it is exclusive: it serves one log, for ever.

import type { WitnessedLog } from './parts.js';
import { type Refusal, refuse } from './rules.js';
import type { Store } from './store.js';

export function exclusiveKeysOf({ cosigner, adapter }: Pick<WitnessedLog, 'cosigner' | 'adapter'>): string[] {
  return cosigner.exclusiveKey === undefined
    ? adapter.exclusiveKeys
    : [cosigner.exclusiveKey, ...adapter.exclusiveKeys];
}

export const describeSharedKey = (owner: string): string =>
  `the log's key belongs to another origin (${owner}), and its signatures do not say which log they are for`;

export async function bindKeys(store: Store, log: WitnessedLog): Promise<Refusal | undefined> {
  for (const key of exclusiveKeysOf(log)) {
    const owner = await store.bindKey(key, log.id);
    if (owner === log.id) continue;
    const message =
      key === log.cosigner.exclusiveKey
        ? `this key has served the ${log.adapter.format} log ${owner}; give this log a key of its own`
        : describeSharedKey(owner);
    return refuse('key_bound', message);
  }
  return undefined;
}
