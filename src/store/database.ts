export interface Row {
  /** How often the row has been swapped. */
  revision: number;
  value: string;
}

/** Replaces one row, provided that it is still at `revision`. An absent row is at 0. */
export interface Swap extends Row {
  key: string;
  /** Written, or deleted if they have no value, in the same commit. Safety does not rest on side rows. */
  side?: [key: string, value?: string][];
}

/** Ordered rows with a durable compare-and-swap. Methods throw `Unavailable` when they cannot be sure. */
export interface Database {
  get(key: string): Promise<Row | undefined>;
  getSide(key: string): Promise<string | undefined>;
  /** Up to `limit` rows with keys between `after` and `before`, in order. */
  scan(after: string, before: string, limit: number): Promise<[key: string, row: Row][]>;
  /** Resolves to true only once the change is on disk. */
  swap(swap: Swap): Promise<boolean>;
  /** Throws if a swap could not succeed now. */
  check(): Promise<void>;
  /** Waits for the swaps in flight. */
  close(): Promise<void>;
}

/** A store that must not be used as it is. The message says what to do. */
export class StoreError extends Error {
  override name = 'StoreError';
  readonly code: 'missing' | 'exists' | 'locked' | 'damaged' | 'behind' | 'foreign' | 'newer' | 'held';

  constructor(code: StoreError['code'], message: string) {
    super(message);
    this.code = code;
  }
}

/** For a store that may have forgotten something. */
export const untrustworthy = (code: StoreError['code'], problem: string): StoreError =>
  new StoreError(
    code,
    `${problem}. Starting from it could cosign a fork. See "Recovery" in docs/operations.md.`,
  );
