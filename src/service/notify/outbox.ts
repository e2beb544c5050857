import type { RecordStore } from '../../store/store.js';
import type { ShownLogs } from '../reads/shown-logs.js';
import { evidenceNotification, type Notification } from './messages.js';

const MAX_WAITING = 100;
/** Another replica may have found a fork, and stopped before it sent it. */
const SEARCH_INTERVAL_MS = 300_000;

const isUrgent = ({ event }: Notification): boolean => event === 'forgotten_head';

export interface Outgoing {
  notification: Notification;
  sent(): void;
  /** The server has refused this very message, so the others go first. */
  refused(): void;
}

/** What is still to be sent. Forks wait in the store, and the rest in memory. The two take turns. */
export class Outbox {
  readonly #store: RecordStore;
  readonly #logs: ShownLogs;
  /** The logs that may have forks that were not sent yet. */
  readonly #logsWithForks = new Set<string>();
  #searchedAt = -Infinity;
  #isStoresTurn = false;
  /** Sent, but not yet noted so in the store. */
  #delivered: { id: string; tree: string } | undefined;
  #waiting: Notification[] = [];

  constructor(store: RecordStore, logs: ShownLogs) {
    this.#store = store;
    this.#logs = logs;
  }

  /** How much a stop would lose. */
  get inMemory(): number {
    return this.#waiting.length;
  }

  forkFound(id: string): void {
    this.#logsWithForks.add(id);
  }

  /** Rollbacks go first, and are dropped last. Says whether there was room, or the oldest had to go. */
  add(notification: Notification): boolean {
    const urgent = this.#waiting.filter(isUrgent).length;
    this.#waiting.splice(isUrgent(notification) ? urgent : this.#waiting.length, 0, notification);
    if (this.#waiting.length <= MAX_WAITING) return true;
    const others = this.#waiting.filter((each) => !isUrgent(each));
    // Or many logs that fail together would push out the news that our key has.
    const oldest = others.find(({ log }) => log) ?? others[0] ?? this.#waiting[0];
    this.#waiting = this.#waiting.filter((each) => each !== oldest);
    return false;
  }

  async #noteDelivered(): Promise<void> {
    if (!this.#delivered) return;
    const { id, tree } = this.#delivered;
    await this.#store.updateForks(id, (forks) => ({
      forks: { ...forks, untold: forks.untold.filter((fork) => fork.tree !== tree) },
    }));
    this.#delivered = undefined;
  }

  async #nextFork(): Promise<Outgoing | undefined> {
    await this.#noteDelivered();
    if (performance.now() - this.#searchedAt > SEARCH_INTERVAL_MS) {
      for await (const id of this.#store.idsWithEvidence()) this.#logsWithForks.add(id);
      this.#searchedAt = performance.now();
    }
    for (const id of this.#logsWithForks) {
      const log = (await this.#logs.find(id)) ?? { id, name: id };
      // Before the read, so that a fork made meanwhile puts it back.
      this.#logsWithForks.delete(id);
      const { untold } = await this.#store.forks(id).catch((error) => {
        this.#logsWithForks.add(id);
        throw error;
      });
      const [fork] = untold;
      if (!fork) continue;
      this.#logsWithForks.add(id);
      const sent = () => {
        this.#delivered = { id, tree: fork.tree };
      };
      // The log is at the back of the queue already.
      return { notification: evidenceNotification(log, fork), sent, refused: () => undefined };
    }
    return undefined;
  }

  #nextInMemory(): Outgoing | undefined {
    const [notification] = this.#waiting;
    if (!notification) return undefined;
    const sent = () => {
      this.#waiting = this.#waiting.filter((each) => each !== notification);
    };
    const refused = () => {
      if (this.#waiting[0] === notification) this.#waiting = [...this.#waiting.slice(1), notification];
    };
    return { notification, sent, refused };
  }

  async next(): Promise<Outgoing | undefined> {
    this.#isStoresTurn = !this.#isStoresTurn;
    // That the store has failed must still be sent.
    const fork = await this.#nextFork().catch(() => undefined);
    return this.#isStoresTurn ? (fork ?? this.#nextInMemory()) : (this.#nextInMemory() ?? fork);
  }
}
