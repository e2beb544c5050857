import { hash } from 'node:crypto';
import { type Signature, verifySignature } from '../../lib/crypto/signatures.js';
import { P256_KEY_BYTES } from '../../lib/note/keys.js';
import { Recent } from '../../lib/recent.js';
import { gate } from '../../system/gate.js';
import { Queues } from '../../system/queues.js';
import { native } from './primitives.js';
import { type OnThreadFailure, Thread } from './thread.js';
import { pack, verifyPacked } from './verifier-batch.js';

/** Small enough that both threads have work, large enough that the messages cost little. */
const BATCH = 16;

/** The others take 2 to 20 times as long as Ed25519 and P-256. */
const isQuick = ({ algorithm, publicKey }: Signature): boolean =>
  algorithm === 'ed25519' || publicKey.length === P256_KEY_BYTES;

/** Verifies the signatures that strangers send, on a second thread, so that no key's can keep another's waiting long. */
export class Verifier {
  readonly #thread: Thread<string>;
  #next: { signature: Signature; resolve(holds: boolean): void; reject(error: unknown): void }[] = [];
  readonly #queuesOfKeys = new Queues();
  readonly #slowLane = gate(1);
  /** Of slow signatures, by the hash of all that was checked. Anyone can replay one. */
  readonly #verdicts = new Recent<boolean>(1024);

  constructor(onFailure: OnThreadFailure) {
    const script = new URL('./verifier-thread.js', import.meta.url);
    this.#thread = new Thread({ script, here: verifyPacked }, onFailure);
  }

  /** A request that `isAlone` is done sooner without the trip to another thread. */
  holds(signature: Signature, isAlone = false, hasLeft?: () => boolean): boolean | Promise<boolean> {
    if (!isQuick(signature)) return this.#holdsSlowly(signature, hasLeft);
    return isAlone ? verifySignature(signature, native) : this.#enqueue(signature);
  }

  close(): Promise<void> {
    return this.#thread.close();
  }

  /** One at a time, and each key in turn. */
  #holdsSlowly(signature: Signature, hasLeft?: () => boolean): boolean | Promise<boolean> {
    const packed = pack([signature]);
    const digest = hash('sha256', packed);
    const verify = async () =>
      this.#verdicts.get(digest) ??
      this.#verdicts.set(digest, await this.#slowLane(() => this.#enqueue(signature)));
    const key = hash('sha256', signature.publicKey);
    return (
      this.#verdicts.get(digest) ?? this.#queuesOfKeys.take(key, { bytes: packed.length, hasLeft }, verify)
    );
  }

  #enqueue(signature: Signature): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const waiting = this.#next.push({ signature, resolve, reject });
      if (waiting === BATCH) void this.#send();
      else if (waiting === 1) setImmediate(() => this.#send());
    });
  }

  async #send(): Promise<void> {
    const jobs = this.#next;
    if (jobs.length === 0) return;
    this.#next = [];
    try {
      const verdicts = await this.#thread.ask(pack(jobs.map(({ signature }) => signature)));
      for (const [index, { resolve }] of jobs.entries()) resolve(verdicts[index] === '1');
    } catch (error) {
      for (const { reject } of jobs) reject(error);
    }
  }
}
