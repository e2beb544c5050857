// A v0 head as `key=value` lines, and the check of its log's signature.
import { hashKey, portable, SIGNATURE_BYTES } from '../../crypto/primitives.js';
import { equalBytes } from '../../encoding.js';
import { badSignature } from '../../errors.js';
import type { SignedHead } from '../../log.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { type AsciiField, AsciiMessage, readWhole, zip } from './ascii.js';
import { DIALECTS, type V0Log, type V0Protocol } from './dialects.js';
import type { V0TreeHead } from './message.js';
import { encodeTreeHead } from './trunnel.js';

/** A head with the log's signature, as read: not yet verified. */
export interface V0SignedHead extends V0TreeHead {
  signature: Uint8Array;
}

/** A witness's signature on a head, and the hash of that witness's key. */
export interface V0Cosignature {
  signature: Uint8Array;
  keyHash: Uint8Array;
}

export interface V0CosignedHead extends V0SignedHead {
  cosignatures: V0Cosignature[];
}

/** The lines that one more signer adds to a head, in the order that each dialect's log writes them. */
export function encodeSigner(protocol: V0Protocol, { signature, keyHash }: V0Cosignature): string {
  const { cosignatureKey, logAmongSigners } = DIALECTS[protocol];
  const fields: AsciiField[] = [
    [cosignatureKey, signature],
    ['key_hash', keyHash],
  ];
  return AsciiMessage.encode(logAmongSigners ? fields : fields.reverse());
}

const encodeSigners = (protocol: V0Protocol, signers: V0Cosignature[]): string =>
  signers.map((signer) => encodeSigner(protocol, signer)).join('');

export function encodeHead(log: V0Log, head: V0SignedHead, cosignatures: V0Cosignature[] = []): string {
  const fields: AsciiField[] = [
    ['timestamp', head.timestamp],
    ['tree_size', head.size],
    ['root_hash', head.root],
    ['signature', head.signature],
  ];
  if (DIALECTS[log.protocol].logAmongSigners) fields.push(['key_hash', hashKey(log.publicKey)]);
  return AsciiMessage.encode(fields) + encodeSigners(log.protocol, cosignatures);
}

/** Reads a head with any number of cosignatures. */
function readHead(log: V0Log, message: AsciiMessage): V0CosignedHead {
  const { cosignatureKey, logAmongSigners } = DIALECTS[log.protocol];
  const head = {
    timestamp: message.number('timestamp'),
    size: message.number('tree_size'),
    root: message.bytes('root_hash', HASH_BYTES),
  };
  const signers = zip({
    signature: message.bytesList(cosignatureKey, SIGNATURE_BYTES),
    keyHash: message.bytesList('key_hash', HASH_BYTES),
  });
  if (!logAmongSigners)
    return { ...head, signature: message.bytes('signature', SIGNATURE_BYTES), cosignatures: signers };
  const logKeyHash = hashKey(log.publicKey);
  const own = signers.find(({ keyHash }) => equalBytes(keyHash, logKeyHash));
  if (!own) throw badSignature("no key_hash is that of the log's key");
  return { ...head, signature: own.signature, cosignatures: signers.filter((signer) => signer !== own) };
}

export const decodeHead = (log: V0Log, text: string): V0CosignedHead =>
  readWhole(text, (message) => readHead(log, message));

/** Verifies the log's signature. `signed` is written anew from the signed fields, so it has nothing unsigned. */
export function checkV0Head(
  log: V0Log,
  head: V0SignedHead & Partial<V0CosignedHead>,
  primitives = portable,
): SignedHead {
  if (!primitives.verifyEd25519(head.signature, encodeTreeHead(log, head), log.publicKey)) {
    throw badSignature("the signature on the head is not the log's");
  }
  const { size, root, timestamp, cosignatures = [] } = head;
  const checked = { protocol: log.protocol, size, root, timestamp, signed: encodeHead(log, head) };
  if (cosignatures.length === 0) return checked;
  return { ...checked, otherSignatures: encodeSigners(log.protocol, cosignatures) };
}
