import { originOfHead } from '../../lib/protocols/formats.js';
import type { CosignedHead } from '../../witness/store.js';
import type { ServiceConfig } from '../config.js';
import { byName, isFullId, type KnownLog, type LogTable, type Named } from '../logs/known-log.js';
import type { Parts } from '../parts.js';

/** A log that has a head in the store, and that we no longer serve. What we know of it stays public. */
export interface FormerLog extends Named {
  format: string;
  /** If it is only switched off. */
  table?: LogTable;
}

export type ShownLog = KnownLog | FormerLog;

export const isServed = (log: ShownLog): log is KnownLog => 'adapter' in log;

export const tableOf = (log: ShownLog): LogTable | undefined => (isServed(log) ? log : log.table);

/** The logs that we serve, and the former ones. */
export class ShownLogs {
  readonly #parts: Pick<Parts, 'config' | 'catalog' | 'store'>;
  /** Only a new config adds to them, so the store is searched once for each. */
  readonly #former = new WeakMap<ServiceConfig, Promise<FormerLog[]>>();

  constructor(parts: Pick<Parts, 'config' | 'catalog' | 'store'>) {
    this.#parts = parts;
  }

  #describe(id: string, head: CosignedHead): FormerLog {
    const { protocol } = head;
    const table = this.#parts.catalog.tableOf(id);
    const name = table?.name ?? originOfHead(head) ?? `${protocol} log ${id.slice(0, 8)}`;
    // A copy, since a part of a string would keep a head of up to 128 KiB in memory.
    return { id, name: structuredClone(name), format: protocol, table };
  }

  async find(id: string): Promise<ShownLog | undefined> {
    const served = this.#parts.catalog.get(id);
    const head = served || !isFullId(id) ? undefined : await this.#parts.store.head(id);
    return served ?? (head && this.#describe(id, head));
  }

  async #readFormer(): Promise<FormerLog[]> {
    const { catalog, store } = this.#parts;
    const logs: FormerLog[] = [];
    for await (const [id, head] of store.heads()) if (!catalog.get(id)) logs.push(this.#describe(id, head));
    return logs.sort(byName);
  }

  async all(): Promise<readonly ShownLog[]> {
    const { catalog } = this.#parts;
    const config = this.#parts.config();
    const reading = this.#former.get(config) ?? this.#readFormer();
    this.#former.set(config, reading);
    const former = await reading.catch((error) => {
      this.#former.delete(config);
      throw error;
    });
    if (former.length === 0) return catalog.all;
    // A list may have brought one back.
    return [...catalog.all, ...former.filter(({ id }) => !catalog.get(id))];
  }
}
