// Shares out a key in ssh-agent, which may be a hardware token that signs more slowly than logs ask.
import { CLIENT_LEFT, gate, OVERLOADED, Queue } from '../system/queues.js';
import type { LogState } from './logs/state.js';

/** A log gives up after about a second, and the signature and the commit need the rest. */
const MAX_WAIT_MS = 750;
const SLOW_MS = 50;
/** With several, a fast agent has its next request at hand while we are busy. */
const REQUESTS_AT_ONCE = 16;
/** More than any process runs, so that every replay ranks below every other request. */
const REPLAY_PENALTY_MS = 1e12;

/** Who waits for a signature. */
export interface Client {
  log: LogState;
  /** A replay is a push that does not grow the tree. Anyone can send one. */
  kind: 'push' | 'replay' | 'poll';
  hasLeft(): boolean;
}

/** The key works, but not for this request in time. */
export class SignerBusy extends Error {
  readonly msPerSignature: number;

  constructor(msPerSignature: number) {
    super("the witness's key is too slow for all who ask; try again");
    this.msPerSignature = msPerSignature;
  }
}

/** The log whose last signature is oldest goes first. */
export class AgentQueue {
  readonly #queue = new Queue();
  /** Polls wait as long as it takes, so together they get one place. */
  readonly #polls = gate(1);
  #lastMs = 0;

  async run<T>({ log, kind, hasLeft }: Client, sign: () => Promise<T>): Promise<T> {
    const priority = -log.lastSignedAt - (kind === 'replay' ? REPLAY_PENALTY_MS : 0);
    const job = { priority, hasLeft, maxWaitMs: kind === 'poll' ? undefined : MAX_WAIT_MS };
    const inTurn = () =>
      this.#queue.run(job, async () => {
        if (hasLeft()) throw CLIENT_LEFT;
        log.lastSignedAt = performance.now();
        const signature = await sign();
        this.#lastMs = performance.now() - log.lastSignedAt;
        // A request cannot be taken back from the agent, so a slow one gets one at a time.
        this.#queue.width = this.#lastMs < SLOW_MS ? REQUESTS_AT_ONCE : 1;
        return signature;
      });
    try {
      return await (kind === 'poll' ? this.#polls(inTurn) : inTurn());
    } catch (error) {
      throw error === OVERLOADED ? new SignerBusy(this.#lastMs) : error;
    }
  }
}
