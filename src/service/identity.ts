import type { Config } from '../cli/config/config.js';
import type { BastionCredentials } from '../http/bastion.js';
import { parseSeed, readKeyFile, readSecret } from '../keys/key-file.js';
import { readMldsaKey } from '../keys/mldsa.js';
import { native, nativeSigner } from '../keys/native.js';
import { hashKey, type Signer } from '../lib/crypto/primitives.js';
import { equalBytes } from '../lib/encoding/bytes.js';
import { toHex } from '../lib/encoding/hex.js';
import { InputError, messageOf } from '../lib/errors.js';
import { KeyType, type NoteKey, noteKey } from '../lib/note/vkey.js';
import { formatAddress } from '../lib/text/values.js';
import type { RecordStore } from '../store/store.js';
import { MIB, readSaved } from '../system/files.js';
import { type Cosigner, tlogCosigner, v0Cosigner } from '../witness/cosigners.js';
import { contradictsPin } from '../witness/pins.js';
import type { KnownLog } from './known-log.js';

/** Who this witness is. */
export interface Identity {
  name: string;
  signer: Signer;
  /** The keys that cosign checkpoints: Ed25519, then ML-DSA if there is one. */
  noteKeys: NoteKey[];
  tlogCosigner: Cosigner;
  bastion: (BastionCredentials & { keyHash: string }) | undefined;
  /** Where others reach us, as far as the config tells. */
  urls: string[];
}

function loadBastion(config: Config, witnessKey: Uint8Array): Identity['bastion'] {
  if (config.bastion_key === undefined) return undefined;
  const seed = readSecret(config.bastion_key, parseSeed);
  const { publicKey } = nativeSigner(seed);
  if (equalBytes(publicKey, witnessKey))
    throw new InputError(`${config.file}: bastion_key is the witness key; use a separate one`);
  const ca = config.bastion_ca === undefined ? undefined : readSaved(config.bastion_ca, MIB, String);
  return { seed, ca, keyHash: toHex(hashKey(publicKey)) };
}

export function loadIdentity(config: Config): Identity {
  const { name } = config;
  const signer = readKeyFile(config.key, config.ssh_agent);
  const signers = new Map([[noteKey(name, KeyType.ed25519Cosignature, signer.publicKey), signer]]);
  if (config.mldsa_key !== undefined) {
    const mldsa = readMldsaKey(config.mldsa_key);
    signers.set(noteKey(name, KeyType.mldsa, mldsa.publicKey), mldsa);
  }
  const bastion = loadBastion(config, signer.publicKey);
  const urls = config.bastions.map(
    (address) => `https://${formatAddress(address).replace(/:443$/, '')}/${bastion?.keyHash}`,
  );
  if (config.public_url !== undefined) urls.unshift(config.public_url);
  return {
    name,
    signer,
    noteKeys: [...signers.keys()],
    tlogCosigner: tlogCosigner(signers, native),
    bastion,
    urls,
  };
}

/** Gives each configured log its cosigner. `advance` enforces safety rule 4; this tells the operator at once. */
export async function loadLogs(config: Config, identity: Identity, store?: RecordStore): Promise<KnownLog[]> {
  const logs: KnownLog[] = [];
  const owners = new Map<string, string>();
  for (const { number, keyFile, ...log } of config.logs) {
    const fail = (problem: string) => new InputError(`${config.file}: log ${number}: ${problem}`);
    let { signer } = identity;
    try {
      if (keyFile !== undefined) signer = readKeyFile(keyFile, config.ssh_agent);
    } catch (error) {
      throw fail(`key: ${messageOf(error)}`);
    }
    if (store && (await contradictsPin(store, log))) {
      throw fail(
        `trusted_head contradicts the head that this witness holds for size ${log.trustedHead?.size}; one of them is a fork`,
      );
    }
    const cosigner =
      log.keys.protocol === 'tlog' ? identity.tlogCosigner : v0Cosigner(log.keys, signer, native);
    if (cosigner.exclusiveKey !== undefined) {
      const owner =
        owners.get(cosigner.exclusiveKey) ?? (await store?.boundLog(cosigner.exclusiveKey)) ?? log.id;
      if (owner !== log.id) {
        throw fail(
          `key: this witness key belongs to another st/v0 log (${owner}), and an st/v0 ` +
            'cosignature fits any log. Give this log its own key = "…"; make one with: ssh-keygen -t ed25519 -N "" -f FILE',
        );
      }
      owners.set(cosigner.exclusiveKey, log.id);
    }
    logs.push({ ...log, cosigner, witnessKey: signer.publicKey });
  }
  return logs;
}
