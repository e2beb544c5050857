import { native } from '../../keys/native/primitives.js';
import type { Cosigner, LogAdapter } from '../../lib/log.js';
import { checkedListedLog } from '../../lib/protocols/tlog/log-list.js';
import type { DiscoveredLog } from '../../store/records.js';
import { type KnownLog, keyOwnersOf, type LogTable, vkeysOf } from './known-log.js';

/** There may be very many, so each keeps its keys as text: parsed, they would take several times the memory. */
class Discovered implements KnownLog {
  readonly id: string;
  readonly name: string;
  readonly qpd: number | undefined;
  readonly contact: string | undefined;
  readonly cosigner: Cosigner;
  /** Most have one, and a list around it would take nearly as much as the key. */
  readonly #vkeys: string | string[];

  constructor(id: string, record: DiscoveredLog, cosigner: Cosigner) {
    this.id = id;
    this.name = record.origin;
    this.qpd = record.qpd;
    this.contact = record.contact;
    this.cosigner = cosigner;
    const [first, second] = record.vkeys;
    this.#vkeys = first !== undefined && second === undefined ? first : record.vkeys;
  }

  get vkeys(): string[] {
    return typeof this.#vkeys === 'string' ? [this.#vkeys] : this.#vkeys;
  }

  get adapter(): LogAdapter {
    return checkedListedLog(this.name, this.vkeys, native);
  }
}

/** The logs that we serve. The config wins over what lists have brought. */
export class Catalog {
  /** Their names, by id. Each config brings a new map. */
  switchedOff: ReadonlyMap<string, string> = new Map();
  readonly #listedLogsCosigner: Cosigner;
  readonly #discovered = new Map<string, KnownLog>();
  /** A log that is switched off maps to nothing. */
  #configured = new Map<string, KnownLog | undefined>();
  /** The origin that the operator has given each exclusive key, in a table that may be gone. */
  readonly #reserved = new Map<string, string>();
  #tables: LogTable[] = [];
  #ordered: KnownLog[] | undefined;
  #served: readonly KnownLog[] = [];

  constructor(listedLogsCosigner: Cosigner) {
    this.#listedLogsCosigner = listedLogsCosigner;
  }

  configure(logs: KnownLog[], switchedOff: LogTable[]): void {
    for (const table of this.#tables) this.#keepKeysOf(table);
    this.#tables = [...switchedOff, ...logs];
    for (const [key, origin] of keyOwnersOf(this.#tables)) this.reserve(key, origin);
    const names = new Map<string, string>();
    for (const { id, name } of switchedOff) names.set(id, name);
    this.switchedOff = names;
    this.#served = logs;
    this.#configured = new Map();
    for (const log of logs) this.#configured.set(log.id, log);
    for (const { id } of switchedOff) this.#configured.set(id, undefined);
    for (const log of this.#discovered.values()) this.#switchOffIfAlias(log);
    this.#ordered = undefined;
  }

  /** Safety rule 14: a listed log keeps the keys of its table, should that be removed. */
  #keepKeysOf(table: LogTable): void {
    const listed = this.#discovered.get(table.id);
    const vkeys = listed ? vkeysOf(table) : [];
    if (!listed || vkeys.length === 0) return;
    const record = { origin: listed.name, vkeys, qpd: listed.qpd, contact: listed.contact };
    this.#discovered.set(table.id, new Discovered(table.id, record, this.#listedLogsCosigner));
  }

  /** Before any log is discovered. A later origin replaces an earlier one. */
  reserve(exclusiveKey: string, origin: string): void {
    this.#reserved.set(exclusiveKey, origin);
  }

  /** The origin that each exclusive key belongs to, whether or not its log is switched on. */
  keyOwners(): Map<string, string> {
    return new Map([...keyOwnersOf([...this.#discovered.values()]), ...this.#reserved]);
  }

  discover(id: string, record: DiscoveredLog): void {
    const log = new Discovered(id, record, this.#listedLogsCosigner);
    this.#discovered.set(id, log);
    this.#switchOffIfAlias(log);
    this.#ordered = undefined;
  }

  /** Under an exclusive key that is reserved, one push could otherwise bind that key to the listed origin. */
  #switchOffIfAlias(listed: KnownLog): void {
    if (this.#reserved.size === 0 || this.#configured.has(listed.id)) return;
    if (listed.adapter.exclusiveKeys.some((key) => (this.#reserved.get(key) ?? listed.name) !== listed.name))
      this.#configured.set(listed.id, undefined);
  }

  knows(id: string): boolean {
    return this.#configured.has(id) || this.#discovered.has(id);
  }

  get(id: string): KnownLog | undefined {
    return this.#configured.has(id) ? this.#configured.get(id) : this.#discovered.get(id);
  }

  /** Of a log that we do not serve. */
  nameOf(id: string): string | undefined {
    return this.switchedOff.get(id) ?? this.#discovered.get(id)?.name;
  }

  get configured(): readonly KnownLog[] {
    return this.#served;
  }

  get size(): number {
    let size = this.#served.length + this.#discovered.size;
    for (const id of this.#configured.keys()) if (this.#discovered.has(id)) size--;
    return size;
  }

  get listedCount(): number {
    return this.#discovered.size;
  }

  /** Configured logs in the config's order, then discovered ones by name. */
  get all(): readonly KnownLog[] {
    this.#ordered ??= this.configured.concat(
      [...this.#discovered.values()]
        .filter(({ id }) => !this.#configured.has(id))
        .sort((a, b) => (a.name < b.name ? -1 : 1)),
    );
    return this.#ordered;
  }
}
