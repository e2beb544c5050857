import { Worker } from 'node:worker_threads';
import { KEY_BYTES, type Primitives, SIGNATURE_BYTES } from '../lib/crypto/primitives.js';
import { FormatError } from '../lib/errors.js';
import { native } from './native.js';

/** Small enough that both threads have work, large enough that the messages cost little. */
const BATCH = 8;
const RESTART_DELAY_MS = 60_000;

type Claim = Parameters<Primitives['verifyEd25519']>;

interface Job {
  claim: Claim;
  resolve(holds: boolean): void;
}

function pack(jobs: Job[]): Buffer<ArrayBuffer> {
  const length = jobs.reduce(
    (sum, { claim: [, message] }) => sum + 4 + SIGNATURE_BYTES + message.length + KEY_BYTES,
    0,
  );
  const bytes = Buffer.allocUnsafeSlow(length);
  let at = 0;
  for (const { claim } of jobs) {
    at = bytes.writeUInt32BE(claim[1].length, at);
    for (const part of claim) {
      bytes.set(part, at);
      at += part.length;
    }
  }
  return bytes;
}

/** Verifies Ed25519 signatures on a second thread, which starts when it is first needed. Without it, on this one. */
export class Verifier {
  #thread: Worker | undefined;
  #next: Job[] = [];
  readonly #sent: Job[][] = [];
  #startAt = 0;
  readonly #onFailure: (error: unknown) => void;

  constructor(onFailure: (error: unknown) => void) {
    this.#onFailure = onFailure;
  }

  /**
   * For a `check` that needs every signature that it looks at to hold. It runs as if they did, and its result is
   * given only once they are found to.
   */
  async run<T>(check: (primitives: Primitives) => T): Promise<T> {
    const claims: Claim[] = [];
    const { sha256, isEd25519Key } = native;
    const result = check({ sha256, isEd25519Key, verifyEd25519: (...claim) => claims.push(claim) > 0 });
    // One by one, so that a forger buys one verification however many lines they send.
    for (const claim of claims) {
      const wellFormed = claim[0].length === SIGNATURE_BYTES && claim[2].length === KEY_BYTES;
      if (!wellFormed || !(await this.#verify(claim)))
        throw new FormatError("the log's signature does not verify", 'bad_signature');
    }
    return result;
  }

  #verify(claim: Claim): Promise<boolean> {
    return new Promise((resolve) => {
      const waiting = this.#next.push({ claim, resolve });
      if (waiting === BATCH) this.#send();
      else if (waiting === 1) setImmediate(() => this.#send());
    });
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
    for (const { claim, resolve } of this.#sent.splice(0).flat()) resolve(native.verifyEd25519(...claim));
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
