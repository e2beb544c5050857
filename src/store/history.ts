import type { CosignedHead, HistorySpan, StoredHead } from '../witness/store.js';
import type { Database, Swap } from './database.js';
import { decodeHeadRecord, encodeHeadRecord, KEYS } from './records.js';

/** After the limit was lowered, the excess goes bit by bit, so that no commit is large. */
const MAX_PRUNED_AT_ONCE = 100;

/** Replaces a log's head. If the tree grew, the same commit adds the head to its history and drops the oldest. */
export function headSwap(id: string, last: StoredHead | undefined, next: CosignedHead, limit: number): Swap {
  const [start, end] = last?.history ?? [0, 0];
  const kept = limit > 0 && next.cosignature !== '' && (!last?.cosignature || next.size > last.size);
  const newEnd = kept ? end + 1 : end;
  const span: HistorySpan = [Math.min(Math.max(start, newEnd - limit), start + MAX_PRUNED_AT_ONCE), newEnd];
  const value = encodeHeadRecord(next, span);
  const side: Swap['side'] = kept ? [[KEYS.past(id, end), value]] : [];
  for (let number = start; number < span[0]; number++) side.push([KEYS.past(id, number)]);
  return { key: KEYS.head(id), revision: last?.revision ?? 0, value, side };
}

const range = (length: number, at: (index: number) => number) =>
  Array.from({ length }, (_, index) => at(index));

/** One log's kept heads, as of one moment. Their sizes rise with their numbers. */
export class History {
  readonly #database: Database;
  readonly #id: string;
  readonly #start: number;
  readonly #end: number;

  constructor(database: Database, id: string, last: StoredHead | undefined) {
    this.#database = database;
    this.#id = id;
    [this.#start, this.#end] = last?.history ?? [0, 0];
  }

  /** Leaves out any that was pruned meanwhile. */
  async #read(numbers: number[]): Promise<CosignedHead[]> {
    const kept = numbers.filter((number) => number >= this.#start && number < this.#end);
    const values = await Promise.all(
      kept.map((number) => this.#database.getSide(KEYS.past(this.#id, number))),
    );
    return values.flatMap((value) => (value === undefined ? [] : decodeHeadRecord({ value, revision: 0 })));
  }

  /** The number of the first head of at least this size. */
  async #find(size: bigint): Promise<number> {
    let [low, high] = [this.#start, this.#end];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const [head] = await this.#read([middle]);
      if (head && head.size >= size) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  async around(size: bigint): Promise<CosignedHead[]> {
    const number = await this.#find(size);
    return this.#read([number - 1, number, number + 1]);
  }

  /** Newest first, from below `size` if one is given. */
  async page(limit: number, size?: bigint): Promise<{ heads: CosignedHead[]; more: boolean }> {
    const end = size === undefined ? this.#end : await this.#find(size);
    return {
      heads: await this.#read(range(limit, (index) => end - 1 - index)),
      more: end - limit > this.#start,
    };
  }

  all(): Promise<CosignedHead[]> {
    return this.#read(range(this.#end - this.#start, (index) => this.#start + index));
  }

  /** Up to `count` heads, evenly spread from the oldest to the newest. */
  sample(count: number): Promise<CosignedHead[]> {
    const step = (this.#end - 1 - this.#start) / (count - 1);
    return this.#read([...new Set(range(count, (index) => this.#start + Math.round(index * step)))]);
  }
}
