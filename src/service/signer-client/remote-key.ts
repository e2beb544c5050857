import { hashKey } from '../../lib/crypto/primitives.js';
import { badSignature } from '../../lib/errors.js';
import type { ConsistencyProof, WitnessKey } from '../../lib/log.js';
import type { Path } from '../../lib/merkle/verify.js';
import { hex, type Request, type Signed, writeTree } from '../../signer/messages.js';
import { SignerRefusal } from '../../witness/catch-up.js';
import type { SignerConnection } from './connection.js';

const writePath = (path: Path): string => hex(Buffer.concat(path));

const writeProof = ({ from, path }: ConsistencyProof) => ({ from: String(from), path: writePath(path) });

export function remoteKey(signer: SignerConnection, publicKey: Uint8Array, isInAgent: boolean): WitnessKey {
  const key = hex(hashKey(publicKey));
  async function sign(request: Request) {
    const { time, signature } = await signer.ask<Signed>(request);
    return { time: BigInt(time), signature: Buffer.from(signature, 'hex') };
  }
  return {
    publicKey,
    isInAgent,
    check: async () => void (await signer.ask({ type: 'check', key })),
    cosignCheckpoint: (name, note, proof) =>
      sign({ type: 'checkpoint', key, name, note, ...writeProof(proof) }),
    cosignV0: (head, proof) =>
      sign({
        type: head.namesLog ? 'v0' : 'v0_unnamed',
        key,
        log: hex(head.logKeyHash),
        timestamp: String(head.timestamp),
        ...writeTree(head),
        ...writeProof(proof),
      }),
    cosignSubtree: (name, { start, end, hash }, tree, path) =>
      sign({
        type: 'subtree',
        key,
        name,
        origin: tree.origin,
        ...writeTree(tree),
        time: String(tree.time),
        signature: hex(tree.signature),
        start: String(start),
        end: String(end),
        hash: hex(hash),
        path: writePath(path),
      }).catch((error) =>
        Promise.reject(error instanceof SignerRefusal ? badSignature(error.message) : error),
      ),
  };
}
