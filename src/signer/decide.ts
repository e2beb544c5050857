// What the signer will sign. It trusts nothing in a request: it builds the bytes, and takes the log from them.
// Nothing here waits, so no request comes between another's check and its change to the memory.
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import { sha256 } from '../keys/native/openssl.js';
import { FormatError } from '../lib/errors.js';
import { sameTree } from '../lib/merkle/hash.js';
import { verifySubtree } from '../lib/merkle/subtree.js';
import { originId, parseCheckpoint } from '../lib/protocols/tlog/checkpoint.js';
import { cosignedMessage, subtreeMessage } from '../lib/protocols/tlog/messages.js';
import { treeHeadMessage } from '../lib/protocols/v0/message.js';
import { checkConsistency, checkFreshness, type NewHead, type Refusal, refuse } from '../witness/rules.js';
import type { Key } from './folder.js';
import { MAX_LOGS, type Memory } from './memory.js';
import { type Fields, hex, type Refused, writeTree } from './messages.js';

export type Decision = { message: Uint8Array; time: bigint } | Refused;

/** The one way in which a request moves a log's tree. */
function moveTree(memory: Memory, id: string, head: NewHead, request: Fields): Refused | undefined {
  const last = memory.trees.get(id);
  const proof = { from: request.number('from'), path: request.path() };
  // The last tree needs no proof: its cosignature may have been lost on its way.
  const refusal = last && sameTree(last, head) ? undefined : checkConsistency(last, head, proof, sha256);
  if (refusal) return refused(memory, id, refusal);
  if (!last && memory.trees.size >= MAX_LOGS)
    return { refusal: refuse('too_many_logs', `it has reached its limit of ${MAX_LOGS} logs`) };
  memory.setTree(id, head);
  return undefined;
}

function refused(memory: Memory, id: string, refusal: Refusal): Refused {
  const last = memory.trees.get(id);
  return { refusal, tree: last && writeTree(last) };
}

export function decideCheckpoint(memory: Memory, { algorithm }: Key, request: Fields, now: bigint): Decision {
  const checkpoint = parseCheckpoint(request.text('note'));
  const message = cosignedMessage(algorithm, request.text('name'), checkpoint, now);
  if (!message) throw new FormatError('the origin or name is too long for ML-DSA');
  const id = originId(checkpoint.origin, { sha256 });
  return moveTree(memory, id, { ...checkpoint, timestamp: null }, request) ?? { message, time: now };
}

export function decideV0(memory: Memory, { algorithm }: Key, request: Fields, now: bigint): Decision {
  if (algorithm !== 'ed25519') throw new FormatError('a v0 head takes an Ed25519 key');
  const head = { ...request.tree(), timestamp: request.number('timestamp') };
  const [logKeyHash, keyHash] = [request.hash('log'), request.text('key')];
  const id = hex(logKeyHash);
  // The timestamp comes first in the message. Left to the caller, it could spell the start of another protocol's.
  const stale = checkFreshness(head, now);
  if (stale) return refused(memory, id, stale);
  if (request.text('type') === 'v0')
    return moveTree(memory, id, head, request) ?? { message: treeHeadMessage(head, logKeyHash), time: now };

  // Safety rule 4: these bytes name no log, so the key must stand for one.
  const owner = memory.bindings.get(keyHash) ?? id;
  if (owner !== id) return refused(memory, id, refuse('key_bound', `this key has served the log ${owner}`));
  const refusal = moveTree(memory, id, head, request);
  if (refusal) return refusal;
  memory.bind(keyHash, id);
  return { message: treeHeadMessage(head), time: now };
}

/** c2sp.org/tlog-witness, "sign-subtree". The tree must be the log's last, or have this key's cosignature. */
export function decideSubtree(memory: Memory, { algorithm, signer }: Key, request: Fields): Decision {
  const [name, origin, tree] = [request.text('name'), request.text('origin'), request.tree()];
  const subtree = { start: request.number('start'), end: request.number('end'), hash: request.hash('hash') };
  const whole = subtreeMessage(
    name,
    origin,
    { start: 0n, end: tree.size, hash: tree.root },
    request.number('time'),
  );
  const message = subtreeMessage(name, origin, subtree, 0n);
  if (algorithm !== 'mldsa' || !whole || !message)
    throw new FormatError('a subtree takes an ML-DSA key, and a short origin and name');

  if (!verifySubtree(subtree, tree, request.path(), sha256))
    return { refusal: refuse('bad_proof', 'the proof does not show that the subtree is in the tree') };
  const last = memory.trees.get(originId(origin, { sha256 }));
  const signature = request.bytes('signature');
  const isCosigned = () =>
    signature.length === ml_dsa44.lengths.signature && ml_dsa44.verify(signature, whole, signer.publicKey);
  if (!(last && sameTree(last, tree)) && !isCosigned())
    return { refusal: refuse('root_mismatch', 'the tree is not its last, and lacks its ML-DSA cosignature') };
  return { message, time: 0n };
}
