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
  /** What it holds while it waits. */
  bytes: number;
  /** The highest goes first, and the lowest is dropped first. Default: 0. */
  priority?: bigint | number;
  hasLeft?(): boolean;
}

interface Waiter extends Job {
  start(): void;
  drop(reason: Dropped): void;
}

function dropThoseWhoLeft(queue: Waiter[]): void {
  for (const waiter of queue.splice(0)) {
    if (waiter.hasLeft?.()) waiter.drop(CLIENT_LEFT);
    else queue.push(waiter);
  }
}

const isOverfull = (queue: Waiter[]): boolean =>
  queue.length > LIMITS.queuedJobs || queue.reduce((sum, { bytes }) => sum + bytes, 0) > LIMITS.queuedBytes;

function join(queue: Waiter[], waiter: Waiter): void {
  dropThoseWhoLeft(queue);
  const ahead = queue.findLastIndex(({ priority = 0 }) => priority >= (waiter.priority ?? 0));
  queue.splice(ahead + 1, 0, waiter);
  while (isOverfull(queue)) queue.pop()?.drop(OVERLOADED);
}

/** A bounded queue for each key. The tasks of one key run one after another, and those of different keys at once. */
export class Queues {
  readonly #waiting = new Map<string, Waiter[]>();

  async take<T>(key: string, job: Job, task: () => Promise<T>): Promise<T> {
    const queue = this.#waiting.get(key);
    if (queue) await new Promise<void>((start, drop) => join(queue, { ...job, start, drop }));
    else this.#waiting.set(key, []);
    try {
      return await task();
    } finally {
      // Tasks that wait for nothing would otherwise keep the event loop from every other key.
      setImmediate(() => this.#startNext(key));
    }
  }

  #startNext(key: string): void {
    const queue = this.#waiting.get(key) ?? [];
    dropThoseWhoLeft(queue);
    const next = queue.shift();
    if (next) next.start();
    else this.#waiting.delete(key);
  }
}
