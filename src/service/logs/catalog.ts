import { native } from '../../keys/native/primitives.js';
import { checkedListedLog } from '../../lib/protocols/tlog/log-list.js';
import type { DiscoveredLog } from '../../store/log-records.js';
import type { ServiceConfig } from '../config.js';
import type { Identity } from '../identity.js';
import { byName, type KnownLog, keyOwnersOf, type LogTable, vkeysOf } from './known-log.js';
import { LogState } from './state.js';

/** The logs that we serve, and the state of each. The config wins over what lists have brought. */
export class Catalog {
  readonly #identity: Identity;
  #configured = new Map<string, KnownLog>();
  #switchedOff = new Map<string, LogTable>();
  readonly #listed = new Map<string, KnownLog>();
  /** The origin that the operator has given each exclusive key, in a table that may be gone. */
  readonly #reserved: Map<string, string>;
  readonly states = new Map<string, LogState>();
  /** The logs whose last push was refused. */
  readonly refused = new Set<string>();
  #all: KnownLog[] | undefined;

  constructor(identity: Identity, reservedKeys: Map<string, string>) {
    this.#identity = identity;
    this.#reserved = reservedKeys;
  }

  /** Only for a log that is served or stored, so that strangers cannot add states. */
  stateOf(id: string): LogState {
    const state = this.states.get(id) ?? new LogState();
    this.states.set(id, state);
    return state;
  }

  configure({ logs, switchedOff }: ServiceConfig): void {
    this.#configured = new Map(logs.map((log) => [log.id, log]));
    this.#switchedOff = new Map(switchedOff.map((table) => [table.id, table]));
    const tables = [...switchedOff, ...logs];
    for (const [key, origin] of keyOwnersOf(tables)) this.#reserved.set(key, origin);
    // Safety rule 14: a listed log keeps the keys of its table, should that be removed.
    for (const table of tables) {
      const listed = this.#listed.get(table.id);
      const vkeys = listed ? vkeysOf(table) : [];
      if (listed && vkeys.length > 0) this.addListed(table.id, { ...listed, origin: listed.name, vkeys });
    }
    this.#all = undefined;
  }

  addListed(id: string, { origin, vkeys, qpd, contact }: DiscoveredLog): void {
    const { checkpointCosigner: cosigner, signer } = this.#identity;
    const adapter = checkedListedLog(origin, vkeys, native);
    const hasAgentKey = signer.isInAgent === true;
    this.#listed.set(id, { id, name: origin, adapter, cosigner, hasAgentKey, vkeys, qpd, contact });
    this.#all = undefined;
  }

  /** The origin that each exclusive key belongs to, whether or not its log is switched on. */
  keyOwners(): Map<string, string> {
    return new Map([...keyOwnersOf([...this.#listed.values()]), ...this.#reserved]);
  }

  knows(id: string): boolean {
    return this.#configured.has(id) || this.#switchedOff.has(id) || this.#listed.has(id);
  }

  get(id: string): KnownLog | undefined {
    if (this.#configured.has(id) || this.#switchedOff.has(id)) return this.#configured.get(id);
    const listed = this.#listed.get(id);
    // litewitness had it switched off.
    if (listed?.vkeys?.length === 0 && !listed.qpd) return undefined;
    // One push under another origin's exclusive key would bind that key for ever.
    const isAnothers = (key: string) => (this.#reserved.get(key) ?? listed?.name) !== listed?.name;
    return listed?.adapter.exclusiveKeys.some(isAnothers) ? undefined : listed;
  }

  /** Of a log that we do not serve. */
  tableOf(id: string): LogTable | undefined {
    return this.#switchedOff.get(id) ?? this.#listed.get(id);
  }

  contactOf(id: string): string | undefined {
    return this.#listed.get(id)?.contact;
  }

  get listedCount(): number {
    return this.#listed.size;
  }

  /** Configured logs in the config's order, then listed ones by name. */
  get all(): readonly KnownLog[] {
    this.#all ??= [
      ...this.#configured.values(),
      ...[...this.#listed.values()].filter((log) => this.get(log.id) === log).sort(byName),
    ];
    return this.#all;
  }
}
