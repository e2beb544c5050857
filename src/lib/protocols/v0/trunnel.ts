// The bytes that v0 signs and hashes. They are Trunnel structs: big-endian 64-bit numbers and arrays, end to end.
import { concatBytes } from '@noble/hashes/utils.js';
import { hashKey, portable, SIGNATURE_BYTES, type Signer } from '../../crypto/primitives.js';
import { checkLength, equalBytes, fromU64Bytes, toU64Bytes } from '../../encoding.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { DIALECTS, type V0Log, type V0Protocol } from './dialects.js';
import { treeHeadMessage, type V0TreeHead } from './message.js';

/** What a submitter signs. */
export interface V0Message {
  shardHint: bigint;
  checksum: Uint8Array;
}

/** What a log stores: a message, its signature and the hash of the submitter's key. */
export interface V0Leaf extends V0Message {
  signature: Uint8Array;
  keyHash: Uint8Array;
}

const copy = (bytes: Uint8Array, start: number, end: number) => Uint8Array.from(bytes.subarray(start, end));

export const encodeMessage = ({ shardHint, checksum }: V0Message): Uint8Array =>
  concatBytes(toU64Bytes(shardHint, 'shard_hint'), checkLength(checksum, HASH_BYTES, 'checksum'));

export function decodeMessage(bytes: Uint8Array): V0Message {
  checkLength(bytes, 40, 'the message');
  return { shardHint: fromU64Bytes(bytes), checksum: copy(bytes, 8, 40) };
}

export const encodeLeaf = (leaf: V0Leaf): Uint8Array =>
  concatBytes(
    encodeMessage(leaf),
    checkLength(leaf.signature, SIGNATURE_BYTES, 'signature'),
    checkLength(leaf.keyHash, HASH_BYTES, 'key_hash'),
  );

export function decodeLeaf(bytes: Uint8Array): V0Leaf {
  checkLength(bytes, 136, 'the leaf');
  return {
    ...decodeMessage(bytes.subarray(0, 40)),
    signature: copy(bytes, 40, 104),
    keyHash: copy(bytes, 104, 136),
  };
}

/** The bytes that the log and its witnesses both sign: 48 in st/v0, and in sigsum/v0 also the log's key hash. */
export const encodeTreeHead = (log: V0Log, head: V0TreeHead): Uint8Array =>
  treeHeadMessage(head, DIALECTS[log.protocol].headNamesLog ? hashKey(log.publicKey) : undefined);

/** `keyHash` is the log's, in the dialect that signs it. */
export function decodeTreeHead(
  protocol: V0Protocol,
  bytes: Uint8Array,
): V0TreeHead & { keyHash?: Uint8Array } {
  const { headNamesLog } = DIALECTS[protocol];
  checkLength(bytes, headNamesLog ? 80 : 48, 'the tree head');
  const head = { timestamp: fromU64Bytes(bytes), size: fromU64Bytes(bytes, 8), root: copy(bytes, 16, 48) };
  return headNamesLog ? { ...head, keyHash: copy(bytes, 48, 80) } : head;
}

/** Signs as the log or as a witness, depending on whose key `signer` has. */
export const signTreeHead = async (log: V0Log, head: V0TreeHead, signer: Signer): Promise<Uint8Array> =>
  signer.sign(encodeTreeHead(log, head));

/** Checks the log's signature on a head or, given a witness's key, that witness's. */
export const verifyTreeHead = (
  log: V0Log,
  head: V0TreeHead,
  signature: Uint8Array,
  publicKey = log.publicKey,
): boolean => portable.verifyEd25519(signature, encodeTreeHead(log, head), publicKey);

export async function signLeaf(message: V0Message, submitter: Signer): Promise<V0Leaf> {
  const signature = await submitter.sign(encodeMessage(message));
  return {
    shardHint: message.shardHint,
    checksum: message.checksum,
    signature,
    keyHash: hashKey(submitter.publicKey),
  };
}

/** Checks that a leaf names this submitter's key and carries its signature. */
export const verifyLeaf = (leaf: V0Leaf, publicKey: Uint8Array): boolean =>
  equalBytes(leaf.keyHash, hashKey(publicKey)) &&
  portable.verifyEd25519(leaf.signature, encodeMessage(leaf), publicKey);
