// Introduces the config's keys to the store, and warns of what does not fit.

import type { Identity } from '../../keys/identity.js';
import { hashKey } from '../../lib/crypto/primitives.js';
import { equalBytes, toHex } from '../../lib/encoding.js';
import { decodeCheckedVkey, KeyType } from '../../lib/note/keys.js';
import { type ConfiguredKeys, currentKeys, isInDoubt } from '../../store/records.js';
import type { RecordStore } from '../../store/store.js';
import { noticesOf } from '../health/condition.js';
import type { Logger } from '../health/logger.js';
import type { Catalog } from './catalog.js';
import { type KnownLog, type LogTable, vkeysOf } from './known-log.js';

/** Logs to write at once, so that they share their syncs. */
const BATCH = 100;

const NEW_KEY = 'is new to this store. If it has cosigned with another store, it could now cosign a fork.';

async function meetLogKey(log: KnownLog, store: RecordStore): Promise<boolean> {
  const keyHash = toHex(hashKey(log.cosigner.publicKey));
  // A store of format 1, or its export, tells of such a key only by its cosignatures.
  return (await store.meetKey(keyHash)) && !(await store.head(log.id))?.cosignature.includes(keyHash);
}

/** Safety rule 14. A table without keys only switches its log off. */
async function recordKeys(
  id: string,
  vkeys: string[],
  stored: ConfiguredKeys,
  store: RecordStore,
): Promise<void> {
  const isRecorded = !isInDoubt(stored) && String(vkeys.toSorted()) === String(currentKeys(stored).sort());
  if (vkeys.length > 0 && !isRecorded) await store.setLogKeys(id, { vkeys, revoked: [] });
}

/** `logs` are those of all tables, also the ones that are switched off. */
export async function enrol(
  logs: (KnownLog | LogTable)[],
  identity: Identity,
  store: RecordStore,
  logger: Logger,
): Promise<void> {
  for (const { type, publicKey } of identity.noteKeys) {
    if (type === KeyType.mldsa && (await store.meetKey(toHex(hashKey(publicKey)))))
      logger.warn(`mldsa_key ${NEW_KEY}`);
  }

  async function enrolLog([log, stored]: [KnownLog | LogTable, ConfiguredKeys]): Promise<void> {
    const vkeys = vkeysOf(log);
    await recordKeys(log.id, vkeys, stored, store);
    if (!('cosigner' in log)) return;
    const about = { log: log.name, id: log.id };
    if (!equalBytes(log.cosigner.publicKey, identity.signer.publicKey) && (await meetLogKey(log, store)))
      logger.warn(about, `this log's key setting ${NEW_KEY}`);
    if (String(vkeys) === String(stored.vkeys) && !log.trustedHead) return;
    for (const { code, message } of noticesOf(log, await store.head(log.id)))
      logger.warn({ ...about, code }, message);
  }
  const keysOf = store.configuredKeys();
  const batch: [KnownLog | LogTable, ConfiguredKeys][] = [];
  for (const log of logs.toSorted((a, b) => (a.id < b.id ? -1 : 1))) {
    if (batch.push([log, await keysOf(log.id)]) === BATCH) await Promise.all(batch.splice(0).map(enrolLog));
  }
  await Promise.all(batch.map(enrolLog));
}

/** Keeps a list from taking the exclusive key of a log that has left the config. */
export async function reserveKeys(catalog: Catalog, store: RecordStore): Promise<void> {
  for await (const [id, keys] of store.allConfiguredKeys()) {
    for (const { type, name, publicKey } of currentKeys(keys).map(decodeCheckedVkey)) {
      const keyHash = type === KeyType.ct && toHex(hashKey(publicKey));
      if (keyHash && ((await store.boundLog(keyHash)) ?? id) === id) catalog.reserve(keyHash, name);
    }
  }
}
