// Ways to wait for a turn (safety rule 15).
import { setImmediate as nextTurn } from 'node:timers/promises';
import { LIMITS } from './limits.js';

/** Work that was not begun, and may be asked for again. */
export class Dropped extends Error {
  readonly code: 'overloaded' | 'client_left';

  constructor(code: Dropped['code'], message: string) {
    super(message);
    this.code = code;
  }
}

// Made once, since a stack trace keeps its callers' requests in memory.
export const OVERLOADED = new Dropped('overloaded', 'the witness is busy; try again');
export const CLIENT_LEFT = new Dropped('client_left', 'the client has hung up');

export interface Job {
  /** The memory that it takes while it waits. */
  bytes?: number;
  /** The highest goes first, and the lowest is dropped first. Default: 0. */
  priority?: bigint | number;
  /** If it aborts while the job waits, the job is dropped as overloaded. */
  signal?: AbortSignal;
  hasLeft?(): boolean;
}

interface Waiter extends Job {
  start(): void;
  drop(reason: Error): void;
}

/** A bounded queue, for work that a client asks for. A job that it drops throws `Dropped`. */
export class Queue {
  /** How many tasks run at once. */
  width: number;
  #running = 0;
  readonly #waiting: Waiter[] = [];

  constructor(width = 1) {
    this.width = width;
  }

  async run<T>(job: Job, task: () => Promise<T>): Promise<T> {
    if (this.#running < this.width && this.#waiting.length === 0) this.#running++;
    else await this.#wait(job);
    try {
      return await task();
    } finally {
      // Tasks that wait for nothing would otherwise keep the event loop from every other queue.
      setImmediate(() => this.#startNext());
    }
  }

  #wait(job: Job): Promise<void> {
    const { priority = 0, signal } = job;
    if (signal?.aborted) throw OVERLOADED;
    return new Promise((start, drop) => {
      const waiter = { ...job, start, drop };
      this.drop(CLIENT_LEFT, (each) => each.hasLeft?.());
      const ahead = this.#waiting.findLastIndex((each) => (each.priority ?? 0) >= priority);
      this.#waiting.splice(ahead + 1, 0, waiter);
      while (this.#isOverfull()) this.#waiting.pop()?.drop(OVERLOADED);
      signal?.addEventListener('abort', () => this.drop(OVERLOADED, (each) => each === waiter));
    });
  }

  #isOverfull(): boolean {
    const allBytes = this.#waiting.reduce((sum, { bytes = 0 }) => sum + bytes, 0);
    return this.#waiting.length > LIMITS.queuedJobs || allBytes > LIMITS.queuedBytes;
  }

  /** Fails the waiting jobs that `isDropped` picks. */
  drop(reason: Error, isDropped: (job: Job) => boolean | undefined): void {
    for (const waiter of this.#waiting.splice(0)) {
      if (isDropped(waiter)) waiter.drop(reason);
      else this.#waiting.push(waiter);
    }
  }

  #startNext(): void {
    this.#running--;
    this.drop(CLIENT_LEFT, (each) => each.hasLeft?.());
    for (const next of this.#waiting.splice(0, Math.max(0, this.width - this.#running))) {
      this.#running++;
      next.start();
    }
  }
}

/** Runs at most `width` tasks at once, and the others in order. Its callers bound how many can wait. */
export function gate(width: number): <T>(task: () => Promise<T>) => Promise<T> {
  const waiting = new Set<() => void>();
  let running = 0;
  return async (task) => {
    if (running < width) running++;
    else await new Promise<void>((enter) => waiting.add(enter));
    try {
      return await task();
    } finally {
      const [next] = waiting;
      if (next) waiting.delete(next);
      else running--;
      next?.();
    }
  };
}

/** Lets one caller go on in each turn of the event loop. If `most` wait already, it does not wait. */
export function onePerTurn(most = Infinity): () => Promise<void> {
  const alone = gate(1);
  let waiting = 0;
  return async () => {
    if (waiting >= most) return;
    waiting++;
    await alone(() => nextTurn());
    waiting--;
  };
}
