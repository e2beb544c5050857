// Shares out a key in ssh-agent, which may be a hardware token that signs more slowly than logs ask.
import { CLIENT_LEFT, gate, type Job, OVERLOADED, Queue } from '../system/queues.js';
import type { LogState } from './logs/state.js';

/** A log gives up after about a second, and the signature and the commit need the rest. */
const MAX_WAIT_MS = 750;
const SLOW_MS = 50;
/** With several, a fast agent has its next request at hand while we are busy. */
const REQUESTS_AT_ONCE = 16;

/** Who waits for a signature. */
export interface Client {
  log: LogState;
  /** A replay is a push that does not grow the tree. Anyone can send one. */
  kind: 'push' | 'replay' | 'poll';
  /** By `performance.now()`. */
  arrivedAt: number;
  hasLeft(): boolean;
  /** Ends its wait with `SignerBusy`. */
  timeout: AbortController;
}

/** The key works, but not for this request in time. */
export class SignerBusy extends Error {
  readonly msPerSignature: number;

  constructor(msPerSignature: number) {
    super("the witness's key is too slow for all who ask; try again");
    this.msPerSignature = msPerSignature;
  }
}

/** The log whose last signature is oldest goes first. All polls count as one log, and so do all replays. */
export class AgentQueue {
  readonly #queue = new Queue();
  readonly #polls = { lastSignedAt: 0, inOrder: gate(1) };
  readonly #replays = { lastSignedAt: 0, queue: new Queue() };
  #lastMs = 0;

  async run<T>({ log, kind, arrivedAt, hasLeft, timeout }: Client, sign: () => Promise<T>): Promise<T> {
    const timer = setTimeout(() => timeout.abort(), Math.max(0, arrivedAt + MAX_WAIT_MS - performance.now()));
    const job = { hasLeft, signal: timeout.signal };
    try {
      if (kind === 'push') return await this.#inTurn(log, job, sign);
      // A poll waits as long as it takes.
      if (kind === 'poll')
        return await this.#polls.inOrder(() => this.#inTurn(this.#polls, { hasLeft }, sign));
      return await this.#replays.queue.run({ ...job, priority: -log.lastReplayedAt }, () => {
        log.lastReplayedAt = performance.now();
        return this.#inTurn(this.#replays, job, sign);
      });
    } catch (error) {
      throw error === OVERLOADED ? new SignerBusy(this.#lastMs) : error;
    } finally {
      clearTimeout(timer);
    }
  }

  #inTurn<T>(log: { lastSignedAt: number }, job: Job, sign: () => Promise<T>): Promise<T> {
    return this.#queue.run({ ...job, priority: -log.lastSignedAt }, async () => {
      if (job.hasLeft?.()) throw CLIENT_LEFT;
      log.lastSignedAt = performance.now();
      const signature = await sign();
      this.#lastMs = performance.now() - log.lastSignedAt;
      // A request cannot be taken back from the agent, so a slow one gets one at a time.
      this.#queue.width = this.#lastMs < SLOW_MS ? REQUESTS_AT_ONCE : 1;
      return signature;
    });
  }
}
