import * as v from 'valibot';
import { allPass } from '../../lib/checks.js';
import { nowSeconds } from '../../lib/clock.js';
import { hashKey, type Primitives } from '../../lib/crypto/primitives.js';
import { fromHex, toHex } from '../../lib/encoding.js';
import { badSignature, FormatError } from '../../lib/errors.js';
import { HASH_BYTES, sameTree } from '../../lib/merkle/hash.js';
import { parseKey, parseVkey } from '../../lib/note/keys.js';
import { formatNamed, originOfHead } from '../../lib/protocols/formats.js';
import type { KnownKeys } from '../../lib/protocols/protocol.js';
import { isValidFormat1Evidence } from '../../lib/protocols/tlog/import.js';
import { checkedListedLog } from '../../lib/protocols/tlog/log-list.js';
import { conform } from '../../lib/text/fields.js';
import { quote } from '../../lib/text/quote.js';
import { checkEvidence } from '../../lib/verify/evidence.js';
import type { CosignedHead } from '../../witness/store.js';
import { type DiscoveredLog, withinLimits } from '../log-records.js';
import { type HeadItem, type ImportContext, type Item, logItem, orWarning, warning } from './items.js';
import { type HeadLine, type Line, lineSchema } from './lines.js';

/** A line may have millions of faults, and each would take memory. */
const quickLineSchema = v.config(lineSchema, { abortEarly: true });

const SIDE_RECORDS = new Map<unknown, string>([
  ['log', 'a listed log'],
  ['history', 'a head from history'],
  ['evidence', 'an evidence record'],
]);

/** Checked under the keys that it names, since its log may have retired them. */
function evidenceItems(item: Extract<Item, { type: 'evidence' }>): Item[] {
  const { evidence } = item;
  const trusted = evidence.log_keys.map((key) => ({ key: parseKey(key, 'a log key', 'log') }));
  if (allPass(checkEvidence(evidence, trusted))) return [item];
  if (!isValidFormat1Evidence(evidence)) throw new FormatError('it does not verify');
  return [item, warning('kept an evidence record that does not verify under the log_keys that it names')];
}

/** An export is read in order: its header, its logs before their heads, and an end that counts the lines. */
export class ExportReader {
  readonly #known: ImportContext;
  readonly #logs = new Map<string, DiscoveredLog>();
  #history: { id: string; head: CosignedHead }[] = [];
  #lines = 0;
  ended = false;

  constructor(known: ImportContext) {
    this.#known = known;
  }

  read(value: Record<string, unknown>): Item[] {
    if (this.ended || (++this.#lines === 1) !== (value.type === 'header'))
      throw new FormatError(`this ${quote(String(value.type))} line is out of place`);
    const items = () => this.#itemsOf(conform(quickLineSchema, value));
    const side = SIDE_RECORDS.get(value.type);
    return side ? orWarning(side, items) : items();
  }

  #itemsOf(line: Line): Item[] {
    const publicKey = toHex(this.#known.witnessKey);
    switch (line.type) {
      case 'header':
        if (this.#known.asPins) {
          checkKeysAreNew(line, this.#known);
          // Its retirements and its further keys are not ours.
          return [];
        }
        if (line.witness_key === publicKey) return [line];
        throw new FormatError(
          `this is the export of the key ${line.witness_key}, not of ${publicKey}. To start a new key from its heads, pass --as-pins`,
        );
      case 'end':
        if (line.lines !== this.#lines)
          throw new FormatError(`the export had ${line.lines} lines, and this file has ${this.#lines}`);
        this.ended = true;
        return [];
      case 'binding':
        return [line];
      case 'log':
        return this.#logItems(line);
      case 'evidence':
        return evidenceItems(line);
      case 'history':
        if (this.#known.asPins) return [];
        this.#history.push({ id: line.log_id, head: this.#check(line) });
        return [];
      case 'head':
        return this.#headItems(line);
    }
  }

  #logItems(line: Extract<Line, { type: 'log' }>): Item[] {
    const { origin, vkeys, qpd, contact } = line;
    const log = withinLimits({ origin, vkeys, qpd, contact });
    if (!log) throw new FormatError('its origin or key is too long');
    const item = logItem(log, this.#known.primitives);
    this.#logs.set(item.id, log);
    const items = [item, ...this.#keyItems(item.id, line)];
    if (log.contact !== contact) items.push(warning("left out a listed log's contact, as it is too long"));
    return items;
  }

  #check(line: HeadLine): CosignedHead {
    const { witnessKey, noteKeys, configured, primitives } = this.#known;
    const [log, listed] = [configured.get(line.log_id), this.#logs.get(line.log_id)];
    const keys = {
      log: log?.adapter ?? (listed && checkedListedLog(listed.origin, listed.vkeys, primitives)),
      witnessKeys: [...new Set([witnessKey, log?.cosigner.publicKey ?? witnessKey])],
      noteKeys,
    };
    return checkHeadLine(line, keys, primitives);
  }

  #headItems(line: Extract<Line, { type: 'head' }>): Item[] {
    const { log_id: id } = line;
    const head = this.#check(line);
    const earlier = this.#history.splice(0);
    const history: CosignedHead[] = [];
    for (const { id: owner, head: past } of earlier) {
      if (owner === id && past.size >= (history.at(-1)?.size ?? 0n) && past.size <= head.size)
        history.push(past);
    }
    const item: HeadItem = {
      type: 'head',
      id,
      origin: originOfHead(line),
      head,
      history,
      fromOwnExport: true,
    };
    const items: Item[] = [this.#known.asPins ? asPin(item) : item];
    if (line.dumped !== undefined) items.push({ type: 'dumped', id, note: line.dumped });
    if (history.length < earlier.length)
      items.push(warning('left out heads from history that are out of order'));
    if (!this.#known.asPins && (head.signed !== line.signed || head.cosignature !== line.cosignature))
      items.push(
        warning(
          `kept the log ${id} without the signatures whose keys the config lacks. To keep those too, add the keys and import again`,
        ),
      );
    return [...items, ...this.#keyItems(id, line)];
  }

  #keyItems(
    id: string,
    { log_keys: vkeys, revoked_keys: revoked }: Extract<Line, { type: 'head' | 'log' }>,
  ): Item[] {
    if (!vkeys) return [];
    return orWarning("the log's keys", () => {
      for (const vkey of vkeys) parseVkey(vkey, 'a log key', 'log', this.#known.primitives);
      return [{ type: 'log_keys', id, keys: { vkeys, revoked } }];
    });
  }
}

/** Every signature by a known key must verify. Without any, only the tree is kept, which is all that the promise needs. */
function checkHeadLine(line: HeadLine, known: KnownKeys, primitives: Primitives): CosignedHead {
  const { protocol, size, root_hash: root, signed, cosignature, cosigned_at: cosignedAt, trust } = line;
  // No cosigner has an empty tag, so the head is cosigned afresh when it is next offered.
  const head = {
    protocol,
    size,
    root,
    timestamp: null,
    signed,
    cosignature,
    cosigner: '',
    cosignedAt,
    trust,
  };
  if (signed === '' && cosignature === '') return head;
  const read = formatNamed(protocol).readExported(line, known, primitives);
  if (!sameTree(read, head)) throw badSignature('size or root_hash is not what was signed');
  const { timestamp, logSigned, cosigned } = read;
  // A signature that we could not verify must not count as ours, or as evidence against the log.
  return {
    ...head,
    timestamp,
    signed: cosigned || logSigned ? signed : '',
    cosignature: cosigned ? cosignature : '',
  };
}

const hashOf = (publicKey: Uint8Array): string => toHex(hashKey(publicKey));

/** The old store may have cosigned since its export, so a key that it has used could cosign a fork here. */
function checkKeysAreNew(header: { witness_key: string; keys: string[] }, known: ImportContext): void {
  const used = new Set([hashOf(fromHex(header.witness_key, HASH_BYTES, 'witness_key')), ...header.keys]);
  if (used.has(hashOf(known.witnessKey)))
    throw new FormatError(
      'this export is of a store that has used our key, and --as-pins is only for a new key',
    );
  for (const [setting, publicKey] of known.asPins ?? []) {
    if (used.has(hashOf(publicKey)))
      throw new FormatError(`the old witness has used our ${setting}; a new witness needs a new one`);
  }
}

/** A new key takes an old one's trees on trust, and none of its signatures. Without `fromOwnExport`, the head still needs a proof from any smaller `trusted_head`. */
function asPin({ id, origin, head }: HeadItem): HeadItem {
  if (head.cosignature !== '')
    throw new FormatError(
      'this head has a cosignature by one of our keys, and --as-pins is only for new keys',
    );
  return {
    type: 'head',
    id,
    origin,
    head: { ...head, cosignedAt: nowSeconds(), trust: 'pinned' },
    history: [],
  };
}
