// What the operator is told of an import, besides its result.
import { count, grouped } from '../lib/text/values.js';
import type { Named } from '../service/logs/known-log.js';
import type { Item } from '../store/backup/items.js';
import type { Terminal } from './terminal.js';

const MAX_NAMED = 20;

/** An import reads its items twice: to check them, and to store them. */
export class ImportWatch {
  /** The logs that have a head in the file, and that nothing would serve. */
  readonly lacking: Named[] = [];
  readonly #known: Set<string>;
  readonly #terminal: Terminal;
  #total: number | undefined;

  /** `known` has the ids of the config's logs, and of those that lists have brought. */
  constructor(known: Set<string>, terminal: Terminal) {
    this.#known = known;
    this.#terminal = terminal;
  }

  async *watch(items: AsyncIterable<Item>): AsyncGenerator<Item> {
    const total = this.#total;
    let heads = 0;
    for await (const item of items) {
      if (total === undefined) this.#meet(item);
      if (item.type === 'head') heads++;
      this.#terminal.progress(() =>
        total === undefined
          ? `Checking: ${count(heads, 'head')}`
          : `Storing: ${grouped(heads)} of ${count(total, 'head')}`,
      );
      yield item;
    }
    this.#total = heads;
  }

  /** A file brings a listed log before its head. */
  #meet(item: Item): void {
    if (item.type === 'log') this.#known.add(item.id);
    if (item.type !== 'head' || this.#known.has(item.id)) return;
    // A part of a string would keep the whole line in memory.
    this.lacking.push({
      id: item.id,
      name: structuredClone(item.origin ?? `${item.head.protocol} log ${item.id}`),
    });
  }

  warnOfLacking(): void {
    const { length } = this.lacking;
    if (length === 0) return;
    const names = this.lacking.slice(0, MAX_NAMED).map(({ name }) => name);
    if (length > MAX_NAMED) names.push(`and ${grouped(length - MAX_NAMED)} more, which --json lists`);
    this.#terminal.warn(
      `the config lacks ${count(length, 'log')} of this file. The heads are kept, but nothing is cosigned until \`treewitness log add\` brings them, or a list with the keys that they had:`,
      names,
    );
  }
}
