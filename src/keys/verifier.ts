import { Worker } from 'node:worker_threads';
import { KEY_BYTES, SIGNATURE_BYTES } from '../lib/crypto/primitives.js';
import { holds, type Signature } from '../lib/crypto/signatures.js';
import { native } from './native.js';

/** Small enough that both threads have work, large enough that the messages cost little. */
const BATCH = 8;
const RESTART_DELAY_MS = 60_000;

interface Job {
  signature: Signature;
  resolve(holds: boolean): void;
}

/** The thread does only Ed25519, and a batch gives only the message's length. */
const fitsThread = ({ algorithm, bytes, publicKey }: Signature): boolean =>
  algorithm === 'ed25519' && bytes.length === SIGNATURE_BYTES && publicKey.length === KEY_BYTES;

function pack(jobs: Job[]): Buffer<ArrayBuffer> {
  const length = jobs.reduce(
    (sum, { signature }) => sum + 4 + SIGNATURE_BYTES + signature.message.length + KEY_BYTES,
    0,
  );
  const batch = Buffer.allocUnsafeSlow(length);
  let at = 0;
  for (const { signature } of jobs) {
    at = batch.writeUInt32BE(signature.message.length, at);
    for (const part of [signature.bytes, signature.message, signature.publicKey]) {
      batch.set(part, at);
      at += part.length;
    }
  }
  return batch;
}

/** Verifies Ed25519 signatures on a second thread, which starts when it is first needed. All else, on this one. */
export class Verifier {
  #thread: Worker | undefined;
  #next: Job[] = [];
  readonly #sent: Job[][] = [];
  #startAt = 0;
  readonly #onFailure: (error: unknown) => void;

  constructor(onFailure: (error: unknown) => void) {
    this.#onFailure = onFailure;
  }

  holds(signature: Signature): boolean | Promise<boolean> {
    if (!fitsThread(signature)) return holds(signature, native);
    return new Promise((resolve) => {
      const waiting = this.#next.push({ signature, resolve });
      if (waiting === BATCH) this.#send();
      else if (waiting === 1) setImmediate(() => this.#send());
    });
  }

  async close(): Promise<void> {
    this.#startAt = Infinity;
    const thread = this.#thread;
    this.#thread = undefined;
    this.#verifyHere();
    await thread?.terminate();
  }

  #send(): void {
    if (this.#next.length === 0) return;
    const batch = pack(this.#next);
    this.#sent.push(this.#next);
    this.#next = [];
    if (performance.now() >= this.#startAt) this.#thread ??= this.#start();
    if (this.#thread) this.#thread.postMessage(batch, [batch.buffer]);
    else this.#verifyHere();
  }

  #verifyHere(): void {
    for (const { signature, resolve } of this.#sent.splice(0).flat()) resolve(holds(signature, native));
  }

  #start(): Worker | undefined {
    try {
      const thread = new Worker(new URL('./verifier-thread.js', import.meta.url), {
        resourceLimits: { maxYoungGenerationSizeMb: 2 },
      });
      thread.on('message', (answer: string) => {
        // A thread that has failed must not answer for the batches of the next.
        if (thread !== this.#thread) return;
        for (const [index, { resolve }] of (this.#sent.shift() ?? []).entries())
          resolve(answer[index] === '1');
      });
      thread.on('error', (error) => this.#fail(error));
      thread.unref();
      return thread;
    } catch (error) {
      this.#fail(error);
      return undefined;
    }
  }

  #fail(error: unknown): void {
    this.#thread = undefined;
    this.#startAt = performance.now() + RESTART_DELAY_MS;
    this.#onFailure(error);
    this.#verifyHere();
  }
}
