import type { RecordStore } from '../../store/store.js';
import type { HeldLogs } from '../logs/held-logs.js';
import { evidenceNews, type News } from './messages.js';

const MAX_WAITING = 100;
/** Another replica may have found a fork, and stopped before it told anyone. */
const SEARCH_INTERVAL_MS = 300_000;

const isUrgent = ({ event }: News): boolean => event === 'forgotten_head';

export interface Letter {
  news: News;
  sent(): void;
  /** The server does not like this very message, so the others go first. */
  refused(): void;
}

/** What is still to be sent. News of evidence waits in the store, and the rest in memory. The two take turns. */
export class Outbox {
  readonly #store: RecordStore;
  readonly #logs: HeldLogs;
  /** The logs that may have untold findings. */
  readonly #accused = new Set<string>();
  #searchedAt = -Infinity;
  #isStoresTurn = false;
  /** Sent, but not yet noted so in the store. */
  #delivered: { id: string; tree: string } | undefined;
  #waiting: News[] = [];

  constructor(store: RecordStore, logs: HeldLogs) {
    this.#store = store;
    this.#logs = logs;
  }

  /** How much a stop would lose. */
  get inMemory(): number {
    return this.#waiting.length;
  }

  accuse(id: string): void {
    this.#accused.add(id);
  }

  /** Forgotten heads go first, and are dropped last. Says whether there was room, or the oldest news had to go. */
  add(news: News): boolean {
    const urgent = this.#waiting.filter(isUrgent).length;
    this.#waiting.splice(isUrgent(news) ? urgent : this.#waiting.length, 0, news);
    if (this.#waiting.length <= MAX_WAITING) return true;
    this.#waiting.splice(
      Math.max(
        0,
        this.#waiting.findIndex((each) => !isUrgent(each)),
      ),
      1,
    );
    return false;
  }

  async #noteDelivered(): Promise<void> {
    if (!this.#delivered) return;
    const { id, tree } = this.#delivered;
    await this.#store.reviseDossier(id, (dossier) => ({
      dossier: { ...dossier, untold: dossier.untold.filter((finding) => finding.tree !== tree) },
    }));
    this.#delivered = undefined;
  }

  async #nextFinding(): Promise<Letter | undefined> {
    await this.#noteDelivered();
    if (performance.now() - this.#searchedAt > SEARCH_INTERVAL_MS) {
      for await (const [id] of this.#store.allEvidence()) this.#accused.add(id);
      this.#searchedAt = performance.now();
    }
    for (const id of this.#accused) {
      const log = (await this.#logs.find(id)) ?? { id, name: id };
      // Before the read, so that a finding made meanwhile puts it back.
      this.#accused.delete(id);
      const { untold } = await this.#store.dossier(id).catch((error) => {
        this.#accused.add(id);
        throw error;
      });
      const [finding] = untold;
      if (!finding) continue;
      this.#accused.add(id);
      const sent = () => {
        this.#delivered = { id, tree: finding.tree };
      };
      // The log is at the back of the queue already.
      return { news: evidenceNews(log, finding), sent, refused: () => undefined };
    }
    return undefined;
  }

  #nextInMemory(): Letter | undefined {
    const [news] = this.#waiting;
    if (!news) return undefined;
    const sent = () => {
      this.#waiting = this.#waiting.filter((each) => each !== news);
    };
    const refused = () => {
      if (this.#waiting[0] === news) this.#waiting = [...this.#waiting.slice(1), news];
    };
    return { news, sent, refused };
  }

  async next(): Promise<Letter | undefined> {
    this.#isStoresTurn = !this.#isStoresTurn;
    // That the store has failed is news too, and must get out.
    const finding = await this.#nextFinding().catch(() => undefined);
    return this.#isStoresTurn ? (finding ?? this.#nextInMemory()) : (this.#nextInMemory() ?? finding);
  }
}
