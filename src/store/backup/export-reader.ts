import { native } from '../../keys/native.js';
import { toHex } from '../../lib/encoding/hex.js';
import { FormatError } from '../../lib/errors.js';
import type { EvidenceRecord } from '../../lib/evidence.js';
import { parseVkey } from '../../lib/note/vkey.js';
import { conform } from '../../lib/text/fields.js';
import { quote } from '../../lib/text/quote.js';
import { discoveredKeys } from '../../service/catalog.js';
import type { CosignedHead } from '../../witness/store.js';
import type { DiscoveredLog } from '../records.js';
import { gradeEvidence } from './evidence.js';
import { type Item, type Known, logItem, orWarning, warning } from './items.js';
import { type HeadLine, type Line, lineSchema } from './lines.js';
import { checkHeadLine } from './signatures.js';

const SIDE_RECORDS = new Map<unknown, string>([
  ['log', 'a listed log'],
  ['history', 'a head from history'],
  ['evidence', 'an evidence record'],
]);

function evidenceItems(evidence: EvidenceRecord): Item[] {
  const grade = gradeEvidence(evidence);
  if (grade === 'damaged') throw new FormatError('it does not verify');
  const doubt = warning('kept an evidence record that does not verify under the log_keys that it names');
  return [{ type: 'evidence', evidence }, ...(grade === 'verifies' ? [] : [doubt])];
}

/** An export is read in order: its header, its logs before their heads, and an end that counts the lines. */
export class ExportReader {
  readonly #known: Known;
  readonly #logs = new Map<string, DiscoveredLog>();
  #history: { id: string; head: CosignedHead }[] = [];
  #lines = 0;
  ended = false;

  constructor(known: Known) {
    this.#known = known;
  }

  read(value: Record<string, unknown>): Item[] {
    if (this.ended || (++this.#lines === 1) !== (value.type === 'header'))
      throw new FormatError(`this ${quote(String(value.type))} line is out of place`);
    const items = () => this.#itemsOf(conform(lineSchema, value));
    const side = SIDE_RECORDS.get(value.type);
    return side ? orWarning(side, items) : items();
  }

  #itemsOf(line: Line): Item[] {
    const publicKey = toHex(this.#known.identity.signer.publicKey);
    switch (line.type) {
      case 'header':
        if (line.witness_key === publicKey) return [line];
        throw new FormatError(`this is the export of the key ${line.witness_key}, not of ${publicKey}`);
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
      case 'evidence':
        return evidenceItems(line.evidence);
      case 'history':
        this.#history.push({ id: line.log_id, head: this.#check(line) });
        return [];
      case 'head':
        return this.#headItems(line);
    }
  }

  #check(line: HeadLine): CosignedHead {
    const { identity, configured } = this.#known;
    const [log, listed] = [configured.get(line.log_id), this.#logs.get(line.log_id)];
    const { publicKey } = identity.signer;
    return checkHeadLine(line, {
      log: log?.keys ?? (listed && discoveredKeys(listed)),
      witnessKeys: [publicKey, log?.witnessKey ?? publicKey],
      noteKeys: identity.noteKeys,
    });
  }

  #headItems(line: Extract<Line, { type: 'head' }>): Item[] {
    const { log_id: id, log_keys: vkeys } = line;
    const head = this.#check(line);
    const earlier = this.#history.splice(0);
    const history: CosignedHead[] = [];
    for (const { id: owner, head: past } of earlier) {
      if (owner === id && past.size >= (history.at(-1)?.size ?? 0n) && past.size <= head.size)
        history.push(past);
    }
    const items: Item[] = [{ type: 'head', id, head, history, wasOurs: true }];
    if (history.length < earlier.length)
      items.push(warning('left out heads from history that are out of order'));
    if (head.signed !== line.signed || head.cosignature !== line.cosignature)
      items.push(
        warning(
          `kept the log ${id} without the signatures whose keys the config lacks. To keep those too, add the keys and import again`,
        ),
      );
    if (!vkeys) return items;
    const logKeys = orWarning("the log's keys", () => {
      for (const vkey of vkeys) parseVkey(vkey, 'a log key', 'log', native);
      return [{ type: 'log_keys', id, vkeys }];
    });
    return [...items, ...logKeys];
  }
}
