import type { Config } from '../daemon/config/config.js';
import { quote } from '../lib/text/quote.js';
import { count, formatAddress, grouped } from '../lib/text/values.js';
import type { Named } from '../service/logs/known-log.js';
import type { HeadItem, Item } from '../store/backup/items.js';
import type { DiscoveredLog } from '../store/log-records.js';
import type { Terminal } from './terminal.js';

const MAX_NAMED = 20;

const firstOf = (lines: string[], hint = ''): string[] =>
  lines.length > MAX_NAMED
    ? [...lines.slice(0, MAX_NAMED), `and ${grouped(lines.length - MAX_NAMED)} more${hint}`]
    : lines;

/** Shows the progress of an import's two readings, and collects what the config would have to bring. */
export class ImportProgress {
  readonly unserved: Named[] = [];
  readonly #tables: Set<string>;
  /** Whether each listed log has a key. */
  readonly #listed = new Map<string, boolean>();
  readonly #ownBastions: string[];
  /** The others, each with one of its logs. */
  readonly #bastions = new Map<string, string>();
  readonly #terminal: Terminal;
  #total: number | undefined;

  constructor({ logs, switchedOff, bastions }: Config, terminal: Terminal) {
    this.#tables = new Set([...logs, ...switchedOff].map(({ id }) => id));
    this.#ownBastions = bastions.map(formatAddress);
    this.#terminal = terminal;
  }

  /** The first counts, as in the store. A file brings a listed log before its head. */
  noteListed(id: string, { vkeys }: DiscoveredLog): void {
    if (!this.#listed.has(id)) this.#listed.set(id, vkeys.length > 0);
  }

  async *watch(items: AsyncIterable<Item>): AsyncGenerator<Item> {
    const total = this.#total;
    let heads = 0;
    for await (const item of items) {
      if (item.type === 'log') this.noteListed(item.id, item.log);
      if (item.type === 'head' && total === undefined) this.#collect(item);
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

  #collect({ id, head, origin = `${head.protocol} log ${id}`, bastions = [] }: HeadItem): void {
    for (const bastion of bastions.filter((each) => !this.#ownBastions.includes(each)))
      this.#bastions.set(bastion, `${quote(bastion, 300)}, as for ${quote(origin)}`);
    // A part of a string would keep the whole line in memory.
    if (!this.#tables.has(id) && !this.#listed.get(id))
      this.unserved.push({ id, name: structuredClone(origin) });
  }

  #warn(about: string, logs: Named[]): void {
    const names = logs.map(({ name }) => name);
    if (names.length > 0)
      this.#terminal.warn(
        about.replace('%', count(names.length, 'log')),
        firstOf(names, ', which --json lists'),
      );
  }

  warnOfLeftOut(): void {
    this.#warn(
      'the config lacks % of this file. The heads are kept, but nothing is cosigned until `treewitness log add` brings them, or a list with the keys that they had:',
      this.unserved.filter(({ id }) => !this.#listed.has(id)),
    );
    this.#warn(
      'there is no key for %, which is how litewitness switches one off. The heads are kept. No list switches one on, but `treewitness log set --vkey` does:',
      this.unserved.filter(({ id }) => this.#listed.has(id)),
    );
    if (this.#bastions.size > 0)
      this.#terminal.warn(
        'some logs reach litewitness through bastions of their own. Add these to `bastions`, where each serves every log, and make the witness key the `bastion_key`:',
        firstOf([...this.#bastions.values()]),
      );
  }
}
