import { availableParallelism } from 'node:os';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import type { Asker, Signer } from '../../lib/crypto/primitives.js';
import { gate } from '../../system/gate.js';
import { opensslMldsa } from './openssl.js';
import { type OnThreadFailure, Thread } from './thread.js';

/** OpenSSL's is written to take constant time, and JavaScript's is not. */
export const MLDSA_LIBRARY = opensslMldsa ? 'node:crypto' : 'noble';

export function mldsaSigning(seed: Uint8Array): (message: Uint8Array) => Uint8Array {
  if (opensslMldsa) return opensslMldsa.signing(seed);
  const { secretKey } = ml_dsa44.keygen(seed);
  return (message) => ml_dsa44.sign(message, secretKey);
}

/** More would sign faster than the main thread can serve. */
const MAX_THREADS = 4;

/** A signature takes longer than all the rest of a request, so other threads make them. */
export class MldsaSigner implements Signer {
  readonly publicKey: Uint8Array;
  readonly #threads: Thread<Uint8Array>[];
  /** Anyone can ask for subtrees, and polls may come by the thousand. Neither must make others wait. */
  readonly #subtrees = gate(1);
  readonly #polls = gate(MAX_THREADS);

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

  sign(message: Uint8Array, asker?: Asker): Promise<Uint8Array> {
    const sign = () => this.#threads.reduce((a, b) => (b.backlog < a.backlog ? b : a)).ask(message);
    if (!asker) return this.#subtrees(sign);
    return asker.push ? sign() : this.#polls(sign);
  }

  async close(): Promise<void> {
    await Promise.all(this.#threads.map((thread) => thread.close()));
  }
}
