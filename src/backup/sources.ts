// The files that `import` reads, each as a stream of the same items.
import * as v from 'valibot';
import { verifyEvidence } from '../audit/evidence.js';
import { isBadSignature } from '../audit/head.js';
import { MIB, readSaved, readSavedLines } from '../files.js';
import { allHold } from '../formats/check.js';
import { fromBase64, fromDecimal, toHex } from '../formats/encoding.js';
import { FormatError, within } from '../formats/errors.js';
import type { EvidenceRecord } from '../formats/evidence.js';
import { parseJson } from '../formats/json.js';
import { parseTrustedKey } from '../formats/policy.js';
import { conform, parsed } from '../formats/schema.js';
import { type LogKeys, openHead, originId } from '../formats/signed-head.js';
import { restoreWireText } from '../formats/text.js';
import { checkOrigin } from '../formats/tlog/checkpoint.js';
import { HASH_BYTES } from '../merkle/hash.js';
import { discoveredKeys } from '../service/catalog.js';
import type { Identity } from '../service/identity.js';
import type { KnownLog } from '../service/known-log.js';
import { native } from '../signer/native.js';
import type { DiscoveredLog } from '../store/records.js';
import { nowSeconds } from '../time.js';
import type { CosignedHead } from '../witness/store.js';
import { type Line, lineSchema } from './lines.js';
import { checkHeadLine } from './signatures.js';

const MAX_LINE_LENGTH = 8 * MIB;

export type Item =
  | { type: 'binding'; key_hash: string; log_id: string }
  | { type: 'log'; id: string; log: DiscoveredLog }
  | { type: 'head'; id: string; head: CosignedHead; history: CosignedHead[] }
  | { type: 'evidence'; evidence: EvidenceRecord };

export interface Known {
  identity: Identity;
  configured: ReadonlyMap<string, KnownLog>;
}

const imported = () =>
  ({ cosignature: '', cosigner: '', cosignedAt: nowSeconds(), trust: 'imported' }) as const;

function logItem(log: DiscoveredLog): Extract<Item, { type: 'log' }> {
  discoveredKeys(log);
  return { type: 'log', id: originId(log.origin, native), log };
}

/** An export is read in order: its header, its logs before their heads, and an end that counts the lines. */
class ExportReader {
  readonly #known: Known;
  readonly #logs = new Map<string, DiscoveredLog>();
  #history: { id: string; head: CosignedHead }[] = [];
  #lines = 0;
  ended = false;

  constructor(known: Known) {
    this.#known = known;
  }

  #keysOf(id: string): LogKeys | undefined {
    const listed = this.#logs.get(id);
    return this.#known.configured.get(id)?.keys ?? (listed && discoveredKeys(listed));
  }

  read(line: Line): Item[] {
    const { identity, configured } = this.#known;
    const { publicKey } = identity.signer;
    if (this.ended || (++this.#lines === 1) !== (line.type === 'header'))
      throw new FormatError(`this ${line.type} line is out of place`);
    switch (line.type) {
      case 'header':
        if (line.witness_key === toHex(publicKey)) return [];
        throw new FormatError(
          `this is the export of the key ${line.witness_key}, not of ${toHex(publicKey)}`,
        );
      case 'end':
        if (line.lines !== this.#lines)
          throw new FormatError(`the export had ${line.lines} lines, and this file has ${this.#lines}`);
        this.ended = true;
        return [];
      case 'binding':
        return [line];
      case 'log': {
        const { type: _, ...log } = line;
        const item = logItem(log);
        this.#logs.set(item.id, log);
        return [item];
      }
      case 'evidence': {
        // The log may have retired these keys since.
        const trusted = line.evidence.log_keys.map((key) => ({
          key: parseTrustedKey(key, 'a log key', 'log'),
        }));
        if (allHold(verifyEvidence(line.evidence, trusted))) return [line];
        throw new FormatError('the evidence does not verify', 'bad_signature');
      }
      default: {
        const id = line.log_id;
        const witnessKeys = [publicKey, configured.get(id)?.witnessKey ?? publicKey];
        const head = checkHeadLine(line, { log: this.#keysOf(id), witnessKeys, noteKeys: identity.noteKeys });
        const before = this.#history.at(-1);
        if (before && (before.id !== id || before.head.size > head.size))
          throw new FormatError('the history is out of order');
        if (line.type === 'head')
          return [{ type: 'head', id, head, history: this.#history.splice(0).map((past) => past.head) }];
        this.#history.push({ id, head });
        return [];
      }
    }
  }
}

/** A line of `witnessctl list-logs`. It has no signature to check. */
const litewitnessSchema = v.object({
  origin: parsed(checkOrigin),
  size: v.pipe(v.number(), v.transform(String), parsed(fromDecimal)),
  root_hash: parsed((text, what) => fromBase64(text, what, HASH_BYTES)),
  keys: v.nullish(v.array(v.string()), []),
});

function litewitnessItems(value: unknown): Item[] {
  const { origin, size, root_hash: root, keys } = conform(litewitnessSchema, value);
  const listed = logItem({ origin, vkeys: keys });
  const head: CosignedHead = { protocol: 'tlog', size, root, timestamp: null, signed: '', ...imported() };
  // Without a key, it would only keep a list from bringing the log.
  return [...(keys.length > 0 ? [listed] : []), { type: 'head', id: listed.id, head, history: [] }];
}

/** The Python witness's file does not name its log, so the signature must. */
function pythonItem(text: string, { configured }: Known): Item {
  for (const { id, keys } of configured.values()) {
    if (keys.protocol === 'tlog' || /^key_hash=/m.test(text) !== (keys.protocol === 'st/v0')) continue;
    try {
      return { type: 'head', id, head: { ...openHead(keys, text, native), ...imported() }, history: [] };
    } catch (error) {
      if (!isBadSignature(error)) throw error;
    }
  }
  throw new FormatError(
    'no v0 log in the config has signed this head; add its [[log]] table first',
    'bad_signature',
  );
}

/** `name` is the file's, for errors. */
export async function* readItems(path: string, name: string, known: Known): AsyncGenerator<Item> {
  let reader: ExportReader | 'litewitness' | undefined;
  let number = 0;
  for await (const text of readSavedLines(path, MAX_LINE_LENGTH)) {
    number++;
    if (text.trim() === '') continue;
    if (!reader && /^\w+=/.test(text))
      return yield readSaved(path, MIB, (whole) => pythonItem(restoreWireText(whole), known));
    yield* within(`${name}: line ${number}`, () => {
      const value = conform(v.looseObject({}), parseJson(text));
      reader ??= 'type' in value ? new ExportReader(known) : 'litewitness';
      return reader === 'litewitness' ? litewitnessItems(value) : reader.read(conform(lineSchema, value));
    });
  }
  if (!reader) throw new FormatError(`${name} is empty`);
  if (reader !== 'litewitness' && !reader.ended)
    throw new FormatError(`${name} is cut short: it has no end line`);
}
