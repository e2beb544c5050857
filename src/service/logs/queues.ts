// Safety rule 15: one log's work waits in its own queues.
import { setTimeout as sleep } from 'node:timers/promises';
import { gate, onePerTurn } from '../../system/gate.js';
import { LIMITS } from '../../system/limits.js';
import { type Job, Queues } from '../../system/queues.js';
import type { Placing } from '../../witness/examine.js';

/** The body of a POST, and whether its sender still waits. */
export interface Posted {
  body: Uint8Array;
  hasLeft(): boolean;
}

export class LogQueues {
  readonly #heads = new Queues();
  /** Apart from the heads, or a stranger with no signature to show could keep a log's own checkpoint waiting. */
  readonly #unverified = new Queues();
  readonly #giveWay = onePerTurn();
  /** For work on a log's evidence that waits for no other server. */
  readonly examine = gate(LIMITS.comparisonsAtOnce);

  /** For a head that the log has signed. The store's compare-and-swap keeps the promise; this only saves lost races. */
  verified<T>(id: string, job: Job, task: () => Promise<T>): Promise<T> {
    return this.#heads.take(id, job, task);
  }

  /** For a request that is costly even to verify. Those for logs that we do not serve share a queue. */
  unverified<T>(id: string | undefined, { body, hasLeft }: Posted, task: () => Promise<T>): Promise<T> {
    return this.#unverified.take(id ?? '', { bytes: body.length, hasLeft }, () => this.#giveWay().then(task));
  }

  /** Filing a fork rewrites all of its log's evidence. So its queue then rests, for three times as long as that took. */
  async examineAndRest(examine: () => Promise<Placing>): Promise<void> {
    const started = performance.now();
    const isFork = await this.examine(async () => (await examine()).evidence !== undefined);
    if (isFork) await sleep(3 * (performance.now() - started));
  }
}
