// The logs that the store holds and we no longer serve. What we know of them stays public.

import { originOfHead } from '../../lib/protocols/table.js';
import type { RecordStore } from '../../store/store.js';
import type { CosignedHead } from '../../witness/store.js';
import type { Catalog } from './catalog.js';
import { isFullId } from './ids.js';
import type { KnownLog, Named } from './known-log.js';

export interface HeldLog extends Named {
  format: string;
}

export type ShownLog = KnownLog | HeldLog;

export const isServed = (log: ShownLog): log is KnownLog => 'adapter' in log;

export class HeldLogs {
  readonly #catalog: Catalog;
  readonly #store: RecordStore;
  /** Only a new config adds to them, so the store is searched once for each. */
  #found: { config: object; logs: Promise<HeldLog[]> } | undefined;
  readonly #lists = new WeakMap<object, readonly ShownLog[]>();

  constructor(catalog: Catalog, store: RecordStore) {
    this.#catalog = catalog;
    this.#store = store;
  }

  #describe(id: string, head: CosignedHead): HeldLog {
    const { protocol } = head;
    const origin = originOfHead(head);
    // A part of a string would keep the whole head in memory.
    const name = structuredClone(this.#catalog.nameOf(id) ?? origin ?? `${protocol} log ${id.slice(0, 8)}`);
    return { id, name, format: protocol };
  }

  /** Served or not. */
  async find(id: string): Promise<ShownLog | undefined> {
    const served = this.#catalog.get(id);
    const head = served || !isFullId(id) ? undefined : await this.#store.head(id);
    return served ?? (head && this.#describe(id, head));
  }

  async #search(): Promise<HeldLog[]> {
    const logs: HeldLog[] = [];
    for await (const [id, head] of this.#store.heads())
      if (!this.#catalog.get(id)) logs.push(this.#describe(id, head));
    return logs.sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  /** The logs that we serve, and then the others. It is the same array until they change. */
  async all(): Promise<readonly ShownLog[]> {
    const config = this.#catalog.switchedOff;
    if (this.#found?.config !== config) this.#found = { config, logs: this.#search() };
    const held = await this.#found.logs.catch((error) => {
      this.#found = undefined;
      throw error;
    });
    const served = this.#catalog.all;
    if (held.length === 0) return served;
    const list = this.#lists.get(served) ?? [...served, ...held.filter(({ id }) => !this.#catalog.get(id))];
    this.#lists.set(served, list);
    return list;
  }
}
