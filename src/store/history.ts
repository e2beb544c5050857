import { readInBatches } from '../system/batches.js';
import type { CosignedHead } from '../witness/store.js';
import type { Database, Swap } from './database.js';
import {
  decodeHeadRecord,
  encodeHeadRecord,
  type HeadRecord,
  type HistorySpan,
  isHeadRecord,
  KEYS,
} from './records.js';

/** After the limit was lowered, the excess goes bit by bit, so that no commit is large. */
const MAX_PRUNED_AT_ONCE = 1000;
/** Room for a checkpoint that the log and we have both signed with ML-DSA. */
const ORDINARY_HEAD_BYTES = 8 * 1024;
/** What the heads in one history may have beyond that, together. */
const MAX_EXCESS_BYTES = 4 * 1024 * 1024;

const excessOf = ({ signed, cosignature }: CosignedHead): number =>
  Math.max(0, Buffer.byteLength(signed) + Buffer.byteLength(cosignature) - ORDINARY_HEAD_BYTES);

function* count(from: number, until: number, step: 1 | -1): Generator<number> {
  for (let number = from; (until - number) * step > 0; number += step) yield number;
}

type OnMissing = (number: number) => Promise<void>;

/** One log's kept heads, as of one moment. Their sizes rise with their numbers. */
export class History {
  readonly #database: Database;
  readonly #id: string;
  readonly #last: HeadRecord | undefined;
  readonly #start: number;
  readonly #end: number;
  readonly #onMissing: OnMissing;

  constructor(database: Database, id: string, last: HeadRecord | undefined, onMissing: OnMissing) {
    this.#onMissing = onMissing;
    this.#database = database;
    this.#id = id;
    this.#last = last;
    [this.#start, this.#end] = last?.history ?? [0, 0];
  }

  /** Nothing if it was pruned meanwhile, or is damaged. */
  async #at(number: number): Promise<HeadRecord | undefined> {
    if (number < this.#start || number >= this.#end) return undefined;
    const value = await this.#database.getSide(KEYS.past(this.#id, number));
    if (value !== undefined && isHeadRecord(value)) return decodeHeadRecord({ value, revision: 0 });
    await this.#onMissing(number);
    return undefined;
  }

  async *#read(numbers: Iterable<number>): AsyncGenerator<CosignedHead> {
    for await (const head of readInBatches(numbers, (number) => this.#at(number))) if (head) yield head;
  }

  /** The number of the first head of at least this size. */
  async #find(size: bigint): Promise<number> {
    let [low, high, found] = [this.#start, this.#end, this.#end];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      let [number, head] = [middle, await this.#at(middle)];
      while (!head && ++number < high) head = await this.#at(number);
      if (head && head.size < size) low = number + 1;
      else [high, found] = [middle, head ? number : found];
    }
    return found;
  }

  /** The heads of this size, the next smaller and the next larger, as far as there are any. */
  async around(size: bigint): Promise<CosignedHead[]> {
    const number = await this.#find(size);
    const heads = await Promise.all([number - 1, number, number + 1].map((each) => this.#at(each)));
    return heads.filter((head) => head !== undefined);
  }

  /** From below `size` if one is given. */
  async *newestFirst(size?: bigint): AsyncGenerator<CosignedHead> {
    const end = size === undefined ? this.#end : await this.#find(size);
    yield* this.#read(count(end - 1, this.#start - 1, -1));
  }

  /** From `size` on if one is given. */
  async *oldestFirst(size?: bigint): AsyncGenerator<CosignedHead> {
    const start = size === undefined ? this.#start : await this.#find(size);
    yield* this.#read(count(start, this.#end, 1));
  }

  /** Up to `points` heads, evenly spread from the oldest to the newest. */
  sample(points: number): AsyncGenerator<CosignedHead> {
    const step = (this.#end - 1 - this.#start) / (points - 1);
    return this.#read(
      new Set(Array.from({ length: points }, (_, index) => this.#start + Math.round(index * step))),
    );
  }

  /** When we first stored a head of the last one's size. */
  async grewAt(): Promise<bigint | undefined> {
    const last = this.#last;
    if (!last || last.grewAt !== undefined) return last?.grewAt;
    const newest = await this.#at(this.#end - 1);
    return newest?.size === last.size ? newest.cosignedAt : last.cosignedAt;
  }

  /** The one write that makes `head` the log's, adds to the history each head that grew the tree, and prunes it. */
  async extend(
    earlier: CosignedHead[],
    head: CosignedHead,
    limit: number,
  ): Promise<Omit<Swap, 'blockRevision'>> {
    const added: { head: CosignedHead; excess: number }[] = [];
    let excess = this.#last?.excess ?? 0;
    let before: CosignedHead | undefined = this.#last;
    for (const next of [...earlier, head]) {
      if (limit > 0 && next.cosignature !== '' && (!before?.cosignature || next.size > before.size)) {
        excess += excessOf(next);
        added.push({ head: next, excess });
      }
      before = next;
    }

    const end = this.#end + added.length;
    const latestStart = this.#start + added.length + MAX_PRUNED_AT_ONCE;
    let start = Math.min(Math.max(this.#start, end - limit), latestStart);
    // Only a large head can break the bound, so an ordinary commit reads nothing.
    for (; excess > (this.#last?.excess ?? 0) && start < latestStart; start++) {
      const oldest = added[start - this.#end] ?? (await this.#at(start));
      if (oldest && excess - oldest.excess < MAX_EXCESS_BYTES) break;
    }

    const span: HistorySpan = [start, end];
    const firstOfSize = earlier.find(({ size }) => size === head.size) ?? head;
    const grewAt = head.size === this.#last?.size ? await this.grewAt() : firstOfSize.cosignedAt;
    const value = encodeHeadRecord(head, span, excess, grewAt);
    const side: Swap['side'] = [];
    for (const number of count(this.#start, Math.min(start, this.#end), 1))
      side.push([KEYS.past(this.#id, number)]);
    for (const [index, entry] of added.entries()) {
      const text = entry.head === head ? value : encodeHeadRecord(entry.head, span, entry.excess);
      if (this.#end + index >= start) side.push([KEYS.past(this.#id, this.#end + index), text]);
    }
    return { key: KEYS.head(this.#id), revision: this.#last?.revision ?? 0, value, side };
  }
}
