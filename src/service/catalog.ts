import type { LogKeys } from '../formats/signed-head.js';
import { parseVkey } from '../formats/tlog/keys.js';
import { native } from '../signer/native.js';
import type { DiscoveredLog } from '../store/records.js';
import type { Identity } from './identity.js';
import type { KnownLog } from './known-log.js';

export const discoveredKeys = ({ origin, vkeys }: DiscoveredLog): LogKeys => ({
  protocol: 'tlog',
  origin,
  keys: vkeys.map((vkey) => parseVkey(vkey, 'a stored vkey', 'log', native)),
});

/** There may be very many, and most are quiet, so each parses its keys when it is first used. */
class Discovered implements KnownLog {
  readonly id: string;
  readonly #record: DiscoveredLog;
  readonly #identity: Identity;
  #keys: LogKeys | undefined;

  constructor(id: string, record: DiscoveredLog, identity: Identity) {
    this.id = id;
    this.#record = record;
    this.#identity = identity;
  }

  get keys(): LogKeys {
    this.#keys ??= discoveredKeys(this.#record);
    return this.#keys;
  }

  get name() {
    return this.#record.origin;
  }

  get qpd() {
    return this.#record.qpd;
  }

  get contact() {
    return this.#record.contact;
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
