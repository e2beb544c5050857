// Signatures on their way to another thread. Bytes end to end cost less to send than objects.
import { ALGORITHMS, type Signature, verifySignature } from '../../lib/crypto/signatures.js';
import { native } from './primitives.js';

const HEADER_BYTES = 1 + 3 * 4;

export function pack(signatures: Signature[]): Uint8Array {
  let length = 0;
  for (const { bytes, message, publicKey } of signatures)
    length += HEADER_BYTES + bytes.length + message.length + publicKey.length;
  const batch = Buffer.allocUnsafeSlow(length);
  let at = 0;
  for (const { algorithm, bytes, message, publicKey } of signatures) {
    at = batch.writeUInt8(ALGORITHMS.indexOf(algorithm), at);
    for (const part of [bytes, message, publicKey]) {
      at = batch.writeUInt32BE(part.length, at);
      batch.set(part, at);
      at += part.length;
    }
  }
  return batch;
}

/** Gives "1" for each signature that holds, and "0" for each other. */
export function verifyPacked(packed: Uint8Array): string {
  const batch = Buffer.from(packed.buffer, packed.byteOffset, packed.length);
  let at = 0;
  function part(): Uint8Array {
    const start = at + 4;
    at = start + batch.readUInt32BE(at);
    return batch.subarray(start, at);
  }
  let verdicts = '';
  while (at < batch.length) {
    const algorithm = ALGORITHMS[batch.readUInt8(at++)];
    const parts = { bytes: part(), message: part(), publicKey: part() };
    verdicts += algorithm && verifySignature({ algorithm, ...parts }, native) ? '1' : '0';
  }
  return verdicts;
}
