import { ALGORITHMS, type Signature, verifySignature } from '../../lib/crypto/signatures.js';
import { P256_KEY_BYTES } from '../../lib/note/keys.js';
import { gate } from '../../system/queues.js';
import { native } from './primitives.js';
import { type OnThreadFailure, Thread } from './thread.js';

/** Small enough that both threads have work, large enough that the messages cost little. */
const BATCH = 16;

/** P-384, P-521 and ML-DSA take 2 to 20 times as long to verify as Ed25519 and P-256. */
export const isSlowKey = ({ publicKey }: { publicKey: Uint8Array }): boolean =>
  publicKey.length > P256_KEY_BYTES;

/** Verifies the signatures that strangers send, on a second thread. */
export class Verifier {
  readonly #thread: Thread<string>;
  /** One at a time, so that they keep no quick signature waiting long. */
  readonly #slowly = gate(1);
  #next: { signature: Signature; resolve(isValid: boolean): void; reject(error: unknown): void }[] = [];

  constructor(onFailure: OnThreadFailure) {
    const script = new URL('./verifier-thread.js', import.meta.url);
    this.#thread = new Thread({ script, here: verifyPacked }, onFailure);
  }

  /** A request that `isAlone` is done sooner without the trip to another thread. */
  verify(signature: Signature, isAlone = false): boolean | Promise<boolean> {
    if (isSlowKey(signature)) return this.#slowly(() => this.#inBatch(signature));
    return isAlone ? verifySignature(signature, native) : this.#inBatch(signature);
  }

  /**
   * A batch goes when it is full, or at the end of this turn of the event loop. Several may be under way:
   * `inGroups` waits for each, which leaves the thread idle between them.
   */
  #inBatch(signature: Signature): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const waiting = this.#next.push({ signature, resolve, reject });
      if (waiting === BATCH) void this.#send();
      else if (waiting === 1) setImmediate(() => this.#send());
    });
  }

  async #send(): Promise<void> {
    const jobs = this.#next.splice(0);
    if (jobs.length === 0) return;
    try {
      const verdicts = await this.#thread.ask(pack(jobs.map(({ signature }) => signature)));
      for (const [index, { resolve }] of jobs.entries()) resolve(verdicts[index] === '1');
    } catch (error) {
      for (const { reject } of jobs) reject(error);
    }
  }

  close(): Promise<void> {
    return this.#thread.close();
  }
}

const HEADER_BYTES = 1 + 3 * 4;

/** Bytes end to end cost less to send to another thread than objects. */
function pack(signatures: Signature[]): Uint8Array {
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

/** Gives "1" for each signature that verifies, and "0" for each other. */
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
