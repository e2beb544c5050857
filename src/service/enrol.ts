// Introduces the config's keys to the store, and warns of what does not fit.

import type { Identity } from '../keys/identity.js';
import { hashKey } from '../lib/crypto/primitives.js';
import { equalBytes } from '../lib/encoding/bytes.js';
import { toHex } from '../lib/encoding/hex.js';
import { encodeVkey, KeyType } from '../lib/note/vkey.js';
import { isNoteKey } from '../lib/public-key.js';
import type { RecordStore } from '../store/store.js';
import type { KnownLog } from './known-log.js';
import type { Logger } from './logger.js';
import { noticesOf } from './notices.js';

/** Logs to write at once, so that they share their syncs. */
const BATCH = 100;

const NEW_KEY = 'is new to this store. If it has cosigned with another store, it could now cosign a fork.';

async function meetLogKey(log: KnownLog, store: RecordStore): Promise<boolean> {
  const keyHash = toHex(hashKey(log.cosigner.publicKey));
  // A store of format 1, or its export, tells of such a key only by its cosignatures.
  return (await store.meetKey(keyHash)) && !(await store.head(log.id))?.cosignature.includes(keyHash);
}

export async function enrol(
  logs: KnownLog[],
  identity: Identity,
  store: RecordStore,
  logger: Logger,
): Promise<void> {
  for (const { type, publicKey } of identity.noteKeys) {
    if (type === KeyType.mldsa && (await store.meetKey(toHex(hashKey(publicKey)))))
      logger.warn(`mldsa_key ${NEW_KEY}`);
  }

  async function enrolLog([log, remembered]: [KnownLog, string[]]): Promise<void> {
    const about = { log: log.name, id: log.id };
    if (!equalBytes(log.cosigner.publicKey, identity.signer.publicKey) && (await meetLogKey(log, store)))
      logger.warn(about, `this log's key setting ${NEW_KEY}`);
    // A bare key is its log's identity, and so never changes.
    const vkeys = log.adapter.keys.filter(isNoteKey).map(encodeVkey);
    const keysDiffer = String(vkeys) !== String(remembered);
    if (keysDiffer) await store.addLogKeys(log.id, vkeys);
    if (!keysDiffer && !log.trustedHead) return;
    for (const { code, message } of noticesOf(log, await store.head(log.id)))
      logger.warn({ ...about, code }, message);
  }
  const keysOf = store.configuredKeys();
  const batch: [KnownLog, string[]][] = [];
  for (const log of logs.toSorted((a, b) => (a.id < b.id ? -1 : 1))) {
    if (batch.push([log, await keysOf(log.id)]) === BATCH) await Promise.all(batch.splice(0).map(enrolLog));
  }
  await Promise.all(batch.map(enrolLog));
}
