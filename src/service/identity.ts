import type { Config } from '../config/config.js';
import type { LogConfig } from '../config/logs.js';
import { InputError } from '../files.js';
import type { Signer } from '../formats/primitives.js';
import { readKeyFile } from '../signer/key-file.js';
import type { RecordStore } from '../store/store.js';
import { v0Cosigner } from '../witness/cosigners.js';
import type { WitnessedLog } from '../witness/witness.js';

/** Who this witness is. */
export interface Identity {
  name: string;
  signer: Signer;
}

/** A log that we serve, with the key that cosigns for it. */
export type KnownLog = LogConfig & WitnessedLog & { witnessKey: Uint8Array };

export const loadIdentity = (config: Config): Identity => ({
  name: config.name,
  signer: readKeyFile(config.key),
});

/** Gives each configured log its cosigner. `advance` enforces safety rule 4; this tells the operator at once. */
export async function loadLogs(config: Config, identity: Identity, store?: RecordStore): Promise<KnownLog[]> {
  const logs: KnownLog[] = [];
  const owners = new Map<string, string>();
  for (const [index, log] of config.logs.entries()) {
    const signer = log.keyFile === undefined ? identity.signer : readKeyFile(log.keyFile);
    const cosigner = v0Cosigner(log.keys, signer);
    if (cosigner.exclusiveKey !== undefined) {
      const owner =
        owners.get(cosigner.exclusiveKey) ?? (await store?.boundLog(cosigner.exclusiveKey)) ?? log.id;
      if (owner !== log.id) {
        throw new InputError(
          `${config.file}: log ${index + 1}: key: this witness key belongs to another st/v0 log (${owner}), and an st/v0 ` +
            'cosignature fits any log. Give this log its own key = "…"; make one with: ssh-keygen -t ed25519 -N "" -f FILE',
        );
      }
      owners.set(cosigner.exclusiveKey, log.id);
    }
    logs.push({ ...log, cosigner, witnessKey: signer.publicKey });
  }
  return logs;
}
