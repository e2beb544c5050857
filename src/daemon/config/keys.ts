// Loads the keys that a config names.

import { existsSync } from 'node:fs';
import {
  isWorldReadable,
  parseSeed,
  readKeyFile,
  readPublicKey,
  readSecret,
} from '../../keys/files/ed25519.js';
import { readMldsaKey, readMldsaPublicKey } from '../../keys/files/mldsa.js';
import { native, nativeSigner } from '../../keys/native/primitives.js';
import type { OnThreadFailure } from '../../keys/native/thread.js';
import { hashKey } from '../../lib/crypto/primitives.js';
import { equalBytes, toHex } from '../../lib/encoding.js';
import { InputError, messageOf } from '../../lib/errors.js';
import type { WitnessKey } from '../../lib/log.js';
import { KeyType, noteKey } from '../../lib/note/keys.js';
import { checkpointCosigner } from '../../lib/protocols/tlog/cosigner.js';
import { isSameWitness } from '../../lib/protocols/witnesses.js';
import { formatAddress } from '../../lib/text/values.js';
import type { Identity } from '../../service/identity.js';
import type { KnownLog, LogTable } from '../../service/logs/known-log.js';
import { SignerConnection } from '../../service/signer-client/connection.js';
import { remoteKey } from '../../service/signer-client/remote-key.js';
import type { ImportContext } from '../../store/backup/items.js';
import type { RecordStore } from '../../store/store.js';
import { MIB, readSaved } from '../../system/files.js';
import { contradictsPin } from '../../witness/adopt.js';
import { describeSharedKey, exclusiveKeysOf } from '../../witness/bindings.js';
import type { Config } from './config.js';

/** The witness key will do: c2sp.org/https-bastion, Appendix A. What TLS signs is also longer than a v0 head. */
function loadBastion(config: Config, witnessKey: Uint8Array): Identity['bastion'] {
  const { bastion_key: file, key, signer } = config;
  if (file === undefined) return undefined;
  const refusal = new InputError(
    `${config.file}: bastion_key cannot be a key in ssh-agent or the signer, since TLS needs the private key in this process. Make a separate one, which changes your URL: see "TLS and bastions" in docs/install.md`,
  );
  const isKeptOut = signer !== undefined || key.endsWith('.pub');
  if (file.endsWith('.pub') || (isKeptOut && file === key)) throw refusal;
  const seed = readSecret(file, parseSeed);
  const { publicKey } = nativeSigner(seed);
  if (isKeptOut && equalBytes(publicKey, witnessKey)) throw refusal;
  const ca = config.bastion_ca === undefined ? undefined : readSaved(config.bastion_ca, MIB, String);
  return { seed, ca, keyHash: toHex(hashKey(publicKey)) };
}

/** How others reach us. */
export function loadReach(config: Config, witnessKey: Uint8Array): Pick<Identity, 'bastion' | 'urls'> {
  const bastion = loadBastion(config, witnessKey);
  const urls = config.bastions.map(
    (address) => `https://${formatAddress(address).replace(/:443$/, '')}/${bastion?.keyHash}`,
  );
  if (config.public_url !== undefined) urls.unshift(config.public_url);
  return { bastion, urls };
}

/** With a signer, the witness reads only this file of each key. */
export const publicFileOf = (keyFile: string): string =>
  keyFile.endsWith('.pub') ? keyFile : `${keyFile}.pub`;

function existingPublicFileOf(keyFile: string): string {
  if (existsSync(publicFileOf(keyFile))) return publicFileOf(keyFile);
  throw new InputError(
    `${publicFileOf(keyFile)} is missing. The signer has each private key, and the witness its .pub: see "Other tasks" in docs/signer.md`,
  );
}

/** That of a log that is switched off may be gone. */
export function keyFilesOf({ key, mldsa_key, logs, switchedOff }: Config): string[] {
  const unused = switchedOff.filter(({ keyFile }) => keyFile !== undefined && existsSync(keyFile));
  const files = [key, mldsa_key, ...[...logs, ...unused].map(({ keyFile }) => keyFile)];
  return [...new Set(files.filter((file) => file !== undefined))];
}

export const privateKeysLeft = (config: Config): string[] =>
  keyFilesOf(config).filter((file) => !file.endsWith('.pub') && existsSync(file));

export function keyWarnings(config: Config): { code: string; message: string }[] {
  const files = privateKeysLeft(config);
  const left = (config.signer === undefined ? [] : files).map((file) => ({
    code: 'key_left',
    message: `${file} is still here, so the signer does not protect it. Back it up, and delete it.`,
  }));
  const readable = [...new Set(files.concat(config.bastion_key ?? []))]
    .filter(isWorldReadable)
    .map((file) => ({
      code: 'key_readable',
      message: `${file} can be read by every user who can reach its folder. That is safe only in a container of its own.`,
    }));
  return [...left, ...readable];
}

export const publicKeyIn = (keyFile: string, config: Config): Uint8Array =>
  config.signer === undefined ? readKeyFile(keyFile).publicKey : readPublicKey(existingPublicFileOf(keyFile));

const loadKey = (keyFile: string, config: Config, remote: SignerConnection | undefined): WitnessKey =>
  remote
    ? remoteKey(remote, publicKeyIn(keyFile, config), keyFile.endsWith('.pub'))
    : readKeyFile(keyFile, config.ssh_agent);

export function loadIdentity(config: Config, onThreadFailure?: OnThreadFailure): Identity {
  const { name, mldsa_key: mldsaFile } = config;
  const remote = config.signer === undefined ? undefined : new SignerConnection(config.signer);
  const signer = loadKey(config.key, config, remote);
  const signers = new Map([[noteKey(name, KeyType.ed25519Cosignature, signer.publicKey), signer]]);
  const loadMldsa = (file: string) =>
    remote
      ? remoteKey(remote, readMldsaPublicKey(existingPublicFileOf(file)), false)
      : readMldsaKey(file, onThreadFailure);
  const mldsa = mldsaFile === undefined ? undefined : loadMldsa(mldsaFile);
  if (mldsa) signers.set(noteKey(name, KeyType.mldsa, mldsa.publicKey), mldsa);
  return {
    name,
    signer,
    remote,
    noteKeys: [...signers.keys()],
    checkpointCosigner: checkpointCosigner(signer.publicKey, signers, native),
    ...loadReach(config, signer.publicKey),
    check: () => Promise.all([...signers.values()].map((key) => key.check?.())),
    close: async () => (mldsa && 'close' in mldsa ? mldsa.close() : remote?.close()),
  };
}

/** We would always agree with ourselves. */
function refuseSelfAsPeer({ peers, file }: Config, { name, noteKeys }: Identity): void {
  const index = peers.findIndex((peer) => isSameWitness(peer, { name, keys: noteKeys }));
  if (index >= 0) throw new InputError(`${file}: peer ${index + 1}: vkey has this witness's own key or name`);
}

/** Nothing if the log's table names no key, or the main one. */
function ownSigner(keyFile: string | undefined, config: Config, identity: Identity): WitnessKey | undefined {
  const signer = keyFile === undefined ? identity.signer : loadKey(keyFile, config, identity.remote);
  return equalBytes(signer.publicKey, identity.signer.publicKey) ? undefined : signer;
}

/** Gives each configured log its cosigner. `advance` enforces safety rule 4; this tells the operator at once. */
export async function loadLogs(config: Config, identity: Identity, store?: RecordStore): Promise<KnownLog[]> {
  refuseSelfAsPeer(config, identity);
  const logs: KnownLog[] = [];
  const owners = new Map<string, string>();
  for (const { number, keyFile, ...log } of config.logs) {
    const fail = (problem: string) => new InputError(`${config.file}: log ${number}: ${problem}`);
    let own: WitnessKey | undefined;
    try {
      own = ownSigner(keyFile, config, identity);
    } catch (error) {
      throw fail(`key: ${messageOf(error)}`);
    }
    if (store && (await contradictsPin(store, log))) {
      throw fail(
        `trusted_head contradicts the head that this witness holds for size ${log.trustedHead?.size}; one of them is a fork`,
      );
    }
    const signer = own ?? identity.signer;
    const cosigner = log.adapter.cosigner({ ...identity, signer });
    for (const key of exclusiveKeysOf({ ...log, cosigner })) {
      const owner = owners.get(key) ?? (await store?.boundLog(key)) ?? log.id;
      owners.set(key, owner);
      if (owner === log.id) continue;
      if (key !== cosigner.exclusiveKey)
        throw fail(describeSharedKey(logs.find(({ id }) => id === owner)?.name ?? owner));
      const { format } = log.adapter;
      throw fail(
        `key: this witness key belongs to another ${format} log (${owner}), and an ${format} ` +
          'cosignature fits any log. Give this log its own key = "…"; make one with: ssh-keygen -t ed25519 -N "" -f FILE',
      );
    }
    logs.push({ ...log, cosigner, hasAgentKey: signer.isInAgent === true, ownKey: own?.publicKey });
  }
  return logs;
}

/** Gives each log that is switched off its own witness key, unless that file is gone. */
export const loadSwitchedOff = (config: Config, identity: Identity): LogTable[] =>
  config.switchedOff.map((table) => {
    try {
      return { ...table, ownKey: ownSigner(table.keyFile, config, identity)?.publicKey };
    } catch {
      return table;
    }
  });

/** The witness's keys beside its main one, by their settings. Those of logs that are switched off count too. */
function furtherKeys(config: Config, { noteKeys: [, mldsa] }: Identity): Map<string, Uint8Array> {
  const keys = new Map(mldsa && [['mldsa_key', mldsa.publicKey]]);
  for (const { id, name, keyFile } of [...config.logs, ...config.switchedOff]) {
    if (keyFile !== undefined) keys.set(`key for the log ${name} (${id})`, publicKeyIn(keyFile, config));
  }
  return keys;
}

export async function loadImportContext(
  config: Config,
  asPins = false,
): Promise<Omit<ImportContext, 'store'>> {
  const identity = loadIdentity({ ...config, bastion_key: undefined });
  return {
    witnessKey: identity.signer.publicKey,
    noteKeys: identity.noteKeys,
    primitives: native,
    asPins: asPins ? furtherKeys(config, identity) : undefined,
    configured: new Map((await loadLogs(config, identity)).map((log) => [log.id, log])),
    switchedOff: new Set(config.switchedOff.map(({ id }) => id)),
  };
}
