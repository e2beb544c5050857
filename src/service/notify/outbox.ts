import type { RecordStore } from '../../store/store.js';
import type { HeldLogs } from '../held-logs.js';
import { evidenceNews, type News } from './messages.js';

const MAX_WAITING = 100;

export interface Letter {
  news: News;
  sent(): void;
}

/** What is still to be sent. News of evidence waits in the store, and goes first; the rest waits in memory. */
export class Outbox {
  readonly #store: RecordStore;
  readonly #logs: HeldLogs;
  /** The logs that may have untold findings. */
  readonly #accused = new Set<string>();
  #hasSearched = false;
  /** Sent, but not yet noted so in the store. */
  #delivered: { id: string; tree: string } | undefined;
  readonly #waiting: News[] = [];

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

  /** Says whether there was room. If not, the oldest news has gone, and a forgotten head only if all is of that. */
  add(news: News): boolean {
    if (this.#waiting.push(news) <= MAX_WAITING) return true;
    this.#waiting.splice(
      Math.max(
        0,
        this.#waiting.findIndex(({ event }) => event !== 'forgotten_head'),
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
    if (!this.#hasSearched) for await (const [id] of this.#store.allEvidence()) this.#accused.add(id);
    this.#hasSearched = true;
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
      return { news: evidenceNews(log, finding), sent };
    }
    return undefined;
  }

  async next(): Promise<Letter | undefined> {
    // That the store has failed is news too, and must get out.
    const finding = await this.#nextFinding().catch(() => undefined);
    const [news] = this.#waiting;
    if (finding || !news) return finding;
    const sent = () => {
      if (this.#waiting[0] === news) this.#waiting.shift();
    };
    return { news, sent };
  }
}
