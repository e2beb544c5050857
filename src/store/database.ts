import { Unavailable } from '../lib/errors.js';

const HUNG_MS = 5000;

/** The row that says why the store is blocked, or is empty. Every swap names the revision of it that it has read. */
export const BLOCK_KEY = 'hold';

export interface Row {
  /** How often the row has been swapped. */
  revision: number;
  value: string;
}

/** Replaces one row, provided that it is still at `revision`. An absent row is at 0. */
export interface Swap extends Row {
  key: string;
  /** The swap also fails if the row `BLOCK_KEY` is at another revision, or has a write pending. */
  blockRevision: number;
  /** Side rows, such as history, are written or deleted in the same commit. They have no revision, and may be lost safely. */
  side?: [key: string, value?: string][];
}

/** Ordered rows with a durable compare-and-swap. Methods throw `Unavailable` when they cannot be sure. */
export interface Database {
  /** Whether a copy could be told from the original. */
  readonly detectsCopies: boolean;
  /** Only for PostgreSQL, where a restored dump has another. The guard notices a copy of a folder. */
  readonly id?: string;
  get(key: string): Promise<Row | undefined>;
  getSide(key: string): Promise<string | undefined>;
  /** The first rows with keys between `after` and `before`: up to `limit`, and fewer if they are large. */
  scan(after: string, before: string, limit: number): Promise<[key: string, row: Row][]>;
  /** Resolves to true only once the change is on disk. */
  swap(swap: Swap): Promise<boolean>;
  /** Throws if a swap could not succeed now. */
  check(): Promise<void>;
  /** Waits for the swaps in flight. */
  close(): Promise<void>;
}

/** What the operator vouches for: that a copy is the store's new place, or that the store may have forgotten. */
export type Acceptance = 'move' | 'risk';

type StoreWarning =
  | 'new_guard'
  | 'store_upgraded'
  | 'copies_undetected'
  | 'database_setting'
  | 'damaged_history'
  | 'oversized_entry';

export interface OpenOptions {
  guard: string;
  /** Where the guard is without that setting. */
  defaultGuard: string;
  detectCopies: boolean;
  accept?: Acceptance;
  /** A store that could not take every checkpoint is then refused. It still opens to be exported. */
  toCosign?: boolean;
  warn(code: StoreWarning, message: string): void;
}

/** `started` is when the sync under way began, if there is one. */
export function checkNotHung(started: number | undefined): void {
  if (started !== undefined && performance.now() - started > HUNG_MS)
    throw new Unavailable(
      'store_unavailable',
      `a sync to the disk has hung for more than ${HUNG_MS / 1000} s`,
    );
}

export const DEFAULT_HISTORY_LIMIT = 1000;

export interface StoreSettings {
  /** A LevelDB folder, or a PostgreSQL URL. */
  store: string;
  /** Where this process keeps its guard and its socket, before their suffixes. Default: `store`. */
  localState?: string;
  guard?: string;
  detect_copies?: boolean;
  history_limit?: number;
}

export const isPostgres = (store: string): boolean => /^postgres(ql)?:\/\//.test(store);
