import { availableParallelism } from 'node:os';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import type { Signer } from '../../lib/crypto/primitives.js';
import { mldsaSigning } from './mldsa.js';
import { type OnThreadFailure, Thread } from './thread.js';

/** More would sign faster than the main thread can serve. */
const MAX_THREADS = 4;

/** A signature takes longer than all the rest of a request, so other threads make them. */
export class MldsaSigner implements Signer {
  readonly publicKey: Uint8Array;
  readonly #threads: Thread<Uint8Array>[];

  constructor(seed: Uint8Array, onFailure: OnThreadFailure) {
    this.publicKey = ml_dsa44.keygen(seed).publicKey;
    const work = {
      script: new URL('./mldsa-thread.js', import.meta.url),
      workerData: Uint8Array.from(seed),
      here: mldsaSigning(seed),
    };
    const length = Math.min(availableParallelism(), MAX_THREADS);
    this.#threads = Array.from({ length }, () => new Thread(work, onFailure));
  }

  sign(message: Uint8Array): Promise<Uint8Array> {
    return this.#threads.reduce((a, b) => (b.backlog < a.backlog ? b : a)).ask(message);
  }

  async close(): Promise<void> {
    await Promise.all(this.#threads.map((thread) => thread.close()));
  }
}
