import { native } from '../keys/native.js';
import type { Cosigner, LogAdapter } from '../lib/log.js';
import { decodeCheckedVkey } from '../lib/note/vkey.js';
import { TlogAdapter } from '../lib/protocols/tlog/adapter.js';
import type { DiscoveredLog } from '../store/records.js';
import type { KnownLog, Named } from './known-log.js';

/** There may be very many, so each keeps its keys as text: parsed, they would take several times the memory. */
class Discovered implements KnownLog {
  readonly id: string;
  readonly name: string;
  readonly qpd: number | undefined;
  readonly contact: string | undefined;
  readonly cosigner: Cosigner;
  readonly vkeys: string[];

  constructor(id: string, record: DiscoveredLog, cosigner: Cosigner) {
    this.id = id;
    this.name = record.origin;
    this.qpd = record.qpd;
    this.contact = record.contact;
    this.cosigner = cosigner;
    this.vkeys = record.vkeys;
  }

  get adapter(): LogAdapter {
    return new TlogAdapter(this.name, this.vkeys.map(decodeCheckedVkey), native);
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
  #exclusiveKeys = new Set<string>();
  #ordered: KnownLog[] | undefined;

  constructor(listedLogsCosigner: Cosigner) {
    this.#listedLogsCosigner = listedLogsCosigner;
  }

  configure(logs: KnownLog[], switchedOff: Named[]): void {
    this.#configured = new Map(logs.map((log) => [log.id, log]));
    this.switchedOff = new Map(switchedOff.map(({ id, name }) => [id, name]));
    for (const { id } of switchedOff) this.#configured.set(id, undefined);
    this.#exclusiveKeys = new Set(logs.flatMap(({ adapter }) => adapter.exclusiveKeys));
    for (const log of this.#discovered.values()) this.#switchOffIfAlias(log);
    this.#ordered = undefined;
  }

  discover(id: string, record: DiscoveredLog): void {
    const log = new Discovered(id, record, this.#listedLogsCosigner);
    this.#discovered.set(id, log);
    this.#switchOffIfAlias(log);
    this.#ordered = undefined;
  }

  /** Under a configured log's exclusive key, one push could otherwise bind that key to the listed origin. */
  #switchOffIfAlias(listed: KnownLog): void {
    if (this.#exclusiveKeys.size === 0 || this.#configured.has(listed.id)) return;
    if (listed.adapter.exclusiveKeys.some((key) => this.#exclusiveKeys.has(key)))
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

  get configured(): KnownLog[] {
    return [...this.#configured.values()].filter((log) => log !== undefined);
  }

  get size(): number {
    const shadowed = [...this.#configured.keys()].filter((id) => this.#discovered.has(id));
    return this.configured.length + this.#discovered.size - shadowed.length;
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
