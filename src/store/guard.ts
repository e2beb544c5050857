import { closeSync, fdatasync, fdatasyncSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { isMissing, writeNewFile } from '../files.js';
import { untrustworthy } from './database.js';
import { seal, unseal } from './seal.js';

const SYNC_DELAY_MS = 200;
const SPOILT = 'went backwards\n';

// Always the same length, so an update overwrites one sector in place and needs no free space.
const encode = (total: number): string =>
  `${seal('guard', `treewitness commits ${String(total).padStart(16, '0')}`)}\n`;

export const guardPath = (localState: string): string => `${localState}.guard`;

export const wentBackwards = (store: string, storedTotal: number, path: string, released: number) =>
  untrustworthy(
    'behind',
    `${store} went backwards: it holds ${storedTotal} commits, but ${path} counted ${released}`,
  );

/**
 * Safety rule 6. A file outside the store counts the commits that were released; a store whose rows add up to
 * fewer has lost some. Each count is written before its release, so it survives the process. It is synced a
 * moment later: a power cut can leave it low, which never locks a sound store out.
 */
export class Guard {
  readonly #fd: number;
  #total: number;
  #syncTimer: NodeJS.Timeout | undefined;
  #syncError: Error | null = null;

  static create(path: string): void {
    writeNewFile(path, encode(0));
  }

  /** Starts the count again, which only an operator may decide. */
  static reset(path: string): void {
    rmSync(path, { force: true });
    Guard.create(path);
  }

  static read(path: string, store: string): number {
    let text: string;
    try {
      text = readFileSync(path, 'utf8');
    } catch (error) {
      throw isMissing(error)
        ? untrustworthy('behind', `${path} is missing, so ${store} may be an old copy`)
        : error;
    }
    if (text.startsWith(SPOILT))
      throw untrustworthy('behind', `${store} went backwards while the witness ran`);
    const count = Number(unseal('guard', text.trimEnd())?.split(' ')[2]);
    if (Number.isNaN(count))
      throw untrustworthy('behind', `${path} is damaged, so ${store} may be an old copy`);
    return count;
  }

  /** Refuses a store whose rows add up to less than what was `released`. */
  constructor(path: string, store: string, storedTotal: number, released = Guard.read(path, store)) {
    if (storedTotal < released) throw wentBackwards(store, storedTotal, path, released);
    this.#fd = openSync(path, 'r+');
    this.#total = storedTotal;
    // A crash may have come between the last commit and its count.
    this.add(0);
  }

  get total(): number {
    return this.#total;
  }

  add(commits: number): void {
    if (this.#syncError) throw this.#syncError;
    this.#total += commits;
    writeSync(this.#fd, encode(this.#total), 0);
    this.#syncTimer ??= setTimeout(() => {
      this.#syncTimer = undefined;
      fdatasync(this.#fd, (error) => {
        this.#syncError ??= error;
      });
    }, SYNC_DELAY_MS).unref();
  }

  /** Refuses the store at every later start, whatever it adds up to by then. */
  spoil(): void {
    this.#syncError = new Error(SPOILT);
    writeSync(this.#fd, SPOILT, 0);
    fdatasyncSync(this.#fd);
  }

  close(): void {
    clearTimeout(this.#syncTimer);
    try {
      fdatasyncSync(this.#fd);
    } finally {
      closeSync(this.#fd);
    }
  }
}
