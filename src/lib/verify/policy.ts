// Whose signatures a verifier trusts: c2sp.org/tlog-policy, with hex keys allowed as in a Sigsum policy, and SPKI.

import { type Check, check, noted } from '../checks.js';
import { isSpki } from '../crypto/spki.js';
import { FormatError, within } from '../errors.js';
import { isSameKey, parseKey } from '../note/keys.js';
import type { TrustedLog } from '../protocols/protocol.js';
import { impliedOrigin } from '../protocols/sigsum-v1/tree-head.js';
import type { TrustedWitness } from '../protocols/witnesses.js';
import { quote } from '../text/quote.js';
import { refuseWebPage } from '../text/saved.js';

export interface Group {
  name: string;
  threshold: number;
  members: (TrustedWitness | Group)[];
}

export interface Policy {
  /** Without it, a head's own form decides. */
  protocol?: string;
  logs: TrustedLog[];
  witnesses: TrustedWitness[];
  quorum: Group;
  /** An older cosignature does not count. */
  maxAgeMs?: number;
}

/** For each of logs, witnesses and groups. */
export const MAX_DEFINITIONS = 1000;

export const NO_QUORUM: Group = { name: 'none', threshold: 0, members: [] };

const LEAST_ITEMS = new Map(Object.entries({ log: 1, witness: 2, group: 3, quorum: 1 }));

/** How many of a group's members have cosigned. */
const votes = ({ members }: Group, cosigners: ReadonlySet<TrustedWitness>): number =>
  members.filter((member) =>
    'keys' in member ? cosigners.has(member) : votes(member, cosigners) >= member.threshold,
  ).length;

export function checkQuorum(quorum: Group, cosigners: TrustedWitness[]): Check {
  if (quorum.threshold === 0) return noted('quorum', 'no cosignature was asked for');
  const count = votes(quorum, new Set(cosigners));
  const tally = `${quorum.name}: ${count} of ${quorum.members.length}, and ${quorum.threshold} needed`;
  return check('quorum', count >= quorum.threshold, tally, tally);
}

export function parseThreshold(text: string, members: number, what: string): number {
  const threshold = text === 'all' ? members : text === 'any' ? 1 : /^\d+$/.test(text) ? Number(text) : 0;
  if (threshold >= 1 && threshold <= members) return threshold;
  throw new FormatError(`${what} is ${quote(text)}, expected "any", "all" or a number from 1 to ${members}`);
}

class PolicyReader {
  readonly logs: TrustedLog[] = [];
  readonly witnesses: TrustedWitness[] = [];
  quorum: Group | undefined;
  readonly #named = new Map<string, TrustedWitness | Group>();
  readonly #grouped = new Set<string>();
  #hasHashName = false;

  /**
   * Tessera ends a line at any "#", while the specification allows one in a name. So an item that starts with it
   * begins a comment, unless the line still needs an item, or it could be a member's name, even a mistyped one.
   */
  #withoutComment(keyword: string, items: string[]): string[] {
    const isMember = (item: string) =>
      keyword === 'group' && (item === '#' ? this.#named.has(item) : this.#hasHashName);
    const comment = items.findIndex(
      (item, index) => item.startsWith('#') && index >= (LEAST_ITEMS.get(keyword) ?? 0) && !isMember(item),
    );
    return comment < 0 ? items : items.slice(0, comment);
  }

  line([keyword = '', ...rest]: string[]): void {
    const items = this.#withoutComment(keyword, rest);
    const least = LEAST_ITEMS.get(keyword) ?? 0;
    const [first = '', second = '', third] = items;
    const takes = (most: number, form: string) => {
      if (items.length < least || items.length > most) throw new FormatError(`expected "${keyword} ${form}"`);
    };
    if (keyword === 'log') {
      takes(2, '<vkey> [<url>]');
      const key = parseKey(first, 'the key', 'log');
      if (this.logs.some((log) => isSameKey(log.key, key)))
        throw new FormatError('an earlier log has the same key');
      this.logs.push({ key, origin: isSpki(first) ? undefined : impliedOrigin(key), url: items[1] });
      if (this.logs.length > 1 && this.logs.some(({ origin }) => origin === undefined))
        throw new FormatError(
          'a key in base64 names no origin, so it could sign for another log; give its vkey',
        );
    } else if (keyword === 'witness') {
      takes(3, '<name> <vkey> [<url>]');
      const key = parseKey(second, 'the key', 'witness');
      if (this.witnesses.some(({ keys }) => keys.some((other) => isSameKey(other, key))))
        throw new FormatError('an earlier witness has the same key');
      this.witnesses.push(this.#define({ name: first, keys: [key], url: third }));
    } else if (keyword === 'group') {
      takes(Infinity, '<name> <threshold> <member>…');
      const members = items.slice(2).map((name) => this.#member(name));
      this.#define({
        name: first,
        threshold: parseThreshold(second, members.length, 'the threshold'),
        members,
      });
    } else if (keyword === 'quorum') {
      takes(1, '<name>');
      if (this.quorum) throw new FormatError('there is a second quorum line');
      const named = first === 'none' ? NO_QUORUM : this.#find(first);
      this.quorum = 'keys' in named ? { name: first, threshold: 1, members: [named] } : named;
    } else throw new FormatError(`${quote(keyword)} is not one of log, witness, group and quorum`);
    const groups = this.#named.size - this.witnesses.length;
    if (Math.max(this.logs.length, this.witnesses.length, groups) > MAX_DEFINITIONS)
      throw new FormatError(`there are more than ${MAX_DEFINITIONS} ${keyword} lines`);
  }

  #define<T extends TrustedWitness | Group>(entry: T): T {
    if (entry.name === 'none' || this.#named.has(entry.name))
      throw new FormatError(`the name ${quote(entry.name)} is taken`);
    this.#named.set(entry.name, entry);
    this.#hasHashName ||= entry.name.startsWith('#');
    return entry;
  }

  #find(name: string): TrustedWitness | Group {
    const entry = this.#named.get(name);
    if (!entry) throw new FormatError(`no earlier line defines ${quote(name)}`);
    return entry;
  }

  #member(name: string): TrustedWitness | Group {
    if (this.#grouped.has(name))
      throw new FormatError(`${quote(name)} is a member already, and may count only once`);
    this.#grouped.add(name);
    return this.#find(name);
  }
}

export function parsePolicy(text: string): Policy {
  refuseWebPage(text, 'a policy');
  const reader = new PolicyReader();
  for (const [index, line] of text.split('\n').entries()) {
    within(`line ${index + 1}`, () => {
      if (/[^\t -~\u0080-\uffff]/.test(line)) throw new FormatError('it holds a control character');
      const items = line.split(/[ \t]+/).filter(Boolean);
      if (items[0] && !items[0].startsWith('#')) reader.line(items);
    });
  }
  const { logs, witnesses, quorum } = reader;
  if (!quorum) throw new FormatError('the policy has no quorum line');
  return { logs, witnesses, quorum };
}
