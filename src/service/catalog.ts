import { native } from '../keys/native.js';
import type { LogKeys } from '../lib/log.js';
import { decodeCheckedVkey, parseVkey, type TlogKeys } from '../lib/note/vkey.js';
import type { DiscoveredLog } from '../store/records.js';
import type { Identity } from './identity.js';
import type { KnownLog } from './known-log.js';

/** Checks the keys, too. */
export const discoveredKeys = ({ origin, vkeys }: DiscoveredLog): TlogKeys => ({
  protocol: 'tlog',
  origin,
  keys: vkeys.map((vkey) => parseVkey(vkey, 'vkey', 'log', native)),
});

/** There may be very many, so each keeps its keys as text: parsed, they would take several times the memory. */
class Discovered implements KnownLog {
  readonly id: string;
  readonly name: string;
  readonly qpd: number | undefined;
  readonly contact: string | undefined;
  readonly #vkeys: string[];
  readonly #identity: Identity;

  constructor(id: string, record: DiscoveredLog, identity: Identity) {
    this.id = id;
    this.name = record.origin;
    this.qpd = record.qpd;
    this.contact = record.contact;
    this.#vkeys = record.vkeys;
    this.#identity = identity;
  }

  get keys(): LogKeys {
    return { protocol: 'tlog', origin: this.name, keys: this.#vkeys.map(decodeCheckedVkey) };
  }

  get cosigner() {
    return this.#identity.tlogCosigner;
  }

  get witnessKey() {
    return this.#identity.signer.publicKey;
  }
}

/** The logs that we serve. The config wins over what lists have brought. */
export class Catalog {
  readonly #identity: Identity;
  readonly #discovered = new Map<string, KnownLog>();
  /** A log that is switched off maps to nothing. */
  #configured = new Map<string, KnownLog | undefined>();
  #ordered: KnownLog[] | undefined;

  constructor(identity: Identity) {
    this.#identity = identity;
  }

  configure(logs: KnownLog[], switchedOff: string[]): void {
    this.#configured = new Map(logs.map((log) => [log.id, log]));
    for (const id of switchedOff) this.#configured.set(id, undefined);
    this.#ordered = undefined;
  }

  discover(id: string, record: DiscoveredLog): void {
    this.#discovered.set(id, new Discovered(id, record, this.#identity));
    this.#ordered = undefined;
  }

  knows(id: string): boolean {
    return this.#configured.has(id) || this.#discovered.has(id);
  }

  get(id: string): KnownLog | undefined {
    return this.#configured.has(id) ? this.#configured.get(id) : this.#discovered.get(id);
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
