// The witness's core on a real LevelDB, without the process around it.
import { join } from 'node:path';
import { native, nativeSigner } from '../../dist/keys/native.js';
import { checkV0Head, logId } from '../../dist/lib/log.js';
import { encodeTreeHead } from '../../dist/lib/protocols/v0/trunnel.js';
import { createStore } from '../../dist/store/open.js';
import { v0Cosigner } from '../../dist/witness/cosigners.js';
import { Witness } from '../../dist/witness/witness.js';
import { after } from './harness.js';
import { seed, tempDir } from './tools.js';

export const NOW = 1_700_000_000n;
export const witnessSigner = nativeSigner(seed(200));

export async function newStore(location = join(tempDir(), 'data'), key = witnessSigner.publicKey) {
  const store = await createStore({ store: location }, key);
  after(() => store.close());
  return store;
}

export const witnessOn = (store, now = () => NOW) =>
  new Witness({ store, now, sha256: native.sha256, measure: (_, work) => work(), report() {} });

/** A log that signs whatever it is told to. */
export function signingLog(n = 1, protocol = 'sigsum/v0') {
  const signer = nativeSigner(seed(n));
  const keys = { protocol, publicKey: signer.publicKey };
  const sign = (tree, timestamp = NOW) => {
    const head = { ...tree, timestamp };
    return checkV0Head(keys, { ...head, signature: signer.sign(encodeTreeHead(keys, head)) }, native);
  };
  return { id: logId(keys), keys, cosigner: v0Cosigner(keys, witnessSigner), sign };
}

export const offer = (witness, log, tree, from, size, timestamp) =>
  witness.advance(log, log.sign(tree.head(size), timestamp), {
    from,
    path: from < size ? tree.consistency(from, size) : [],
  });
