import { encodePublicKey, fingerprint } from '../keys/files/openssh.js';
import { hashKey } from '../lib/crypto/primitives.js';
import { toHex } from '../lib/encoding.js';
import type { WitnessKeys } from '../lib/log.js';
import { encodeVkey, type NoteKey } from '../lib/note/keys.js';
import type { SignerConnection } from './signer-client/connection.js';

export interface BastionCredentials {
  seed: Uint8Array;
  keyHash: string;
  /** PEM certificates to trust instead of the system's. */
  ca: string | undefined;
}

/** Who this witness is. */
export interface Identity extends WitnessKeys {
  /** The keys that cosign checkpoints: Ed25519, then ML-DSA if there is one. */
  noteKeys: NoteKey[];
  /** Only with `signer` in the config. */
  remote: SignerConnection | undefined;
  bastion: BastionCredentials | undefined;
  /** Where others reach us, as far as the config tells. */
  urls: string[];
  /** Throws unless these keys can sign now. */
  check(): Promise<unknown>;
  /** Ends the threads and the connection that signing has started. */
  close(): Promise<void>;
}

export const publicKeyView = (publicKey: Uint8Array) => ({
  public_key: toHex(publicKey),
  key_hash: toHex(hashKey(publicKey)),
  openssh: encodePublicKey(publicKey),
  fingerprint: fingerprint(publicKey),
});

export const identityView = ({ name, signer, noteKeys, urls }: Identity) => ({
  name,
  ...publicKeyView(signer.publicKey),
  vkeys: noteKeys.map(encodeVkey),
  urls,
});
