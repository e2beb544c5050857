import type { KnownLog } from './identity.js';

/** The logs that we serve, in the order of the config. */
export class Catalog {
  readonly #logs: KnownLog[];
  readonly #byId: Map<string, KnownLog>;

  constructor(logs: KnownLog[]) {
    this.#logs = logs;
    this.#byId = new Map(logs.map((log) => [log.id, log]));
  }

  get size(): number {
    return this.#logs.length;
  }

  get(id: string): KnownLog | undefined {
    return this.#byId.get(id);
  }

  /** Up to `limit` logs after the one with id `after`. */
  page(after: KnownLog | undefined, limit: number): KnownLog[] {
    const start = after ? this.#logs.indexOf(after) + 1 : 0;
    return this.#logs.slice(start, start + limit);
  }
}
