// What the store knows of a log besides its heads: its entry in a list, and the keys that it has had.

import { MAX_ENTRY_BYTES } from '../lib/protocols/tlog/log-list.js';
import { quote } from '../lib/text/quote.js';
import type { OpenOptions } from './database.js';
import { KEYS } from './records.js';
import type { Rows } from './rows.js';

/** A log that did not come from the config. */
export interface DiscoveredLog {
  origin: string;
  /** None, if litewitness had it switched off. */
  vkeys: string[];
  qpd?: number;
  contact?: string;
}

export interface ConfiguredKeys {
  /** All that the config has ever given a log. */
  vkeys: string[];
  /** Those that its last table left out. They are not recorded for a log that has had only one key. */
  revoked?: string[];
}

export const NO_KEYS: ConfiguredKeys = { vkeys: [] };

export const currentKeys = ({ vkeys, revoked = [] }: ConfiguredKeys): string[] =>
  vkeys.filter((vkey) => !revoked.includes(vkey));

/** An earlier release wrote it, so any of its keys may have been revoked. */
export const lacksRevocations = ({ vkeys, revoked }: ConfiguredKeys): boolean => vkeys.length > 1 && !revoked;

/** Safety rule 14: the operator's keys replace a list's, also once their table is gone. */
function withKeys(log: DiscoveredLog, keys: ConfiguredKeys): DiscoveredLog {
  if (lacksRevocations(keys)) return { ...log, vkeys: log.vkeys.filter((vkey) => keys.vkeys.includes(vkey)) };
  return keys.vkeys.length > 0 ? { ...log, vkeys: currentKeys(keys) } : log;
}

/** That of a whole request, so a log with a longer origin or key could never push. */
const MAX_NAME_LENGTH = 128 * 1024;

/** Earlier releases stored a list's entry of any size. Nothing if no log could use it. */
export function withinLimits(log: DiscoveredLog): DiscoveredLog | undefined {
  if ([log.origin, ...log.vkeys].some(({ length }) => length > MAX_NAME_LENGTH)) return undefined;
  return (log.contact?.length ?? 0) > MAX_ENTRY_BYTES ? { ...log, contact: undefined } : log;
}

export class LogRecords {
  readonly #rows: Rows;
  readonly #warn: OpenOptions['warn'];

  constructor(rows: Rows, warn: OpenOptions['warn']) {
    this.#rows = rows;
    this.#warn = warn;
  }

  /** Every vkey that the log has had, from the config or a list. */
  async everyKey(id: string): Promise<string[]> {
    const configured = (await this.#rows.readJson<string[]>(KEYS.logKeys(id))) ?? [];
    const listed = await this.#rows.readJson<DiscoveredLog>(KEYS.log(id));
    return [...configured, ...(listed?.vkeys ?? [])];
  }

  async configuredKeys(id: string): Promise<ConfiguredKeys> {
    const vkeys = await this.#rows.readJson<string[]>(KEYS.logKeys(id));
    return vkeys ? { vkeys, revoked: await this.#rows.readJson(KEYS.revokedKeys(id)) } : NO_KEYS;
  }

  async allConfiguredKeys(): Promise<Map<string, ConfiguredKeys>> {
    const keys = new Map<string, ConfiguredKeys>();
    for await (const [id, { value }] of this.#rows.scan(KEYS.logKeys('')))
      keys.set(id, { vkeys: JSON.parse(value) });
    for await (const [id, { value }] of this.#rows.scan(KEYS.revokedKeys(''))) {
      const vkeys = keys.get(id)?.vkeys;
      if (vkeys) keys.set(id, { vkeys, revoked: JSON.parse(value) });
    }
    return keys;
  }

  /** Revokes all other keys. None is forgotten, since evidence may need to name it long after. */
  async setKeys(id: string, keys: ConfiguredKeys): Promise<void> {
    const all = [...new Set([...(await this.configuredKeys(id)).vkeys, ...keys.vkeys])];
    const revoked = all.filter((vkey) => !currentKeys(keys).includes(vkey));
    // First, so that a crash in between revives no key.
    if (all.length > 1 && !lacksRevocations(keys))
      await this.#rows.update(KEYS.revokedKeys(id), () => JSON.stringify(revoked));
    await this.#rows.update(KEYS.logKeys(id), (value = '[]') =>
      JSON.stringify([...new Set([...JSON.parse(value), ...all])]),
    );
  }

  /**
   * An imported checkpoint of a log whose key we lack. It is unverified, and only shows which key a list may bring.
   * An empty one allows any, for a head that only the signer has kept.
   */
  async keepDumped(id: string, note: string): Promise<void> {
    await this.#rows.update(KEYS.dumped(id), (stored) => stored || note);
  }

  dumped(id: string): Promise<string | undefined> {
    return this.#rows.read(KEYS.dumped(id));
  }

  /** Stores a listed log. One that is stored already gets only the `qpd` and contact that an import left it without. */
  async discover(id: string, log: DiscoveredLog): Promise<DiscoveredLog | undefined> {
    await this.#rows.update(KEYS.log(id), (value = JSON.stringify(log)) => {
      const stored: DiscoveredLog = JSON.parse(value);
      const lacksQpd = !stored.qpd && log.qpd && stored.vkeys.length > 0;
      return lacksQpd ? JSON.stringify({ qpd: log.qpd, contact: log.contact, ...stored }) : value;
    });
    return this.listed(id);
  }

  /** As we serve it, if we can. */
  async listed(id: string): Promise<DiscoveredLog | undefined> {
    const stored = await this.#rows.readJson<DiscoveredLog>(KEYS.log(id));
    const log = stored && withinLimits(stored);
    return log && withKeys(log, await this.configuredKeys(id));
  }

  /** Each listed log as we serve it, and as its list gave it. */
  async *discovered(): AsyncGenerator<[id: string, served: DiscoveredLog, listed: DiscoveredLog]> {
    const keys = await this.allConfiguredKeys();
    for await (const [id, { value }] of this.#rows.scan(KEYS.log(''))) {
      const stored: DiscoveredLog = JSON.parse(value);
      const log = withinLimits(stored);
      if (log !== stored)
        this.#warn(
          'oversized_entry',
          `left out ${log ? 'the contact of ' : ''}the listed log ${quote(stored.origin)}, as it is too long`,
        );
      if (log) yield [id, withKeys(log, keys.get(id) ?? NO_KEYS), log];
    }
  }
}
