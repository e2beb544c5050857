import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fchownSync,
  fdatasync,
  fdatasyncSync,
  fstatSync,
  lstatSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { InputError, messageOf } from '../../lib/errors.js';
import { syncFolder } from '../../system/files.js';
import { checkNotHung, type OpenOptions } from '../database.js';
import {
  activeGuardPath,
  birthTimeOf,
  encodeGuard,
  type Found,
  UNKNOWN_BIRTH,
  WENT_BACKWARDS,
} from './record.js';

const SYNC_DELAY_MS = 200;

const syncData = promisify(fdatasync);

export const guardPath = (localState: string): string => `${localState}.guard`;

interface OpenFile {
  fd: number;
  inode: number;
  birth: bigint;
}

function openFile(path: string, flags: string): OpenFile {
  const fd = openSync(path, flags);
  return { fd, inode: fstatSync(fd).ino, birth: birthTimeOf(path) };
}

/** A command that root runs must not take the guard from the witness's user. */
function giveToOwnerOf(path: string, { fd }: OpenFile): void {
  const { uid, gid } = statSync(path);
  try {
    fchownSync(fd, uid, gid);
  } catch {
    // In a container, root may lack that right.
  }
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/**
 * Safety rule 6. A file outside the store counts the commits; a store whose rows' revisions add up to
 * fewer has lost some. Each is counted before it is acknowledged, so the count survives the process. It is synced a
 * moment later: a power cut can leave it low, which never locks a sound store out.
 */
export class Guard {
  readonly #path: string;
  readonly folderBirth: bigint;
  /** Only the process that has a folder's lock may replace the file. With PostgreSQL, commands have it open too. */
  readonly #replaceable: boolean;
  #file: OpenFile | undefined;
  #total: number;
  #unwritten = false;
  #invalidated = false;
  #syncTimer: NodeJS.Timeout | undefined;
  #syncing: Promise<void> = Promise.resolve();
  #syncStarted: number | undefined;
  #syncError: unknown;

  /** Starts to count from the store's total, which `checkGuard` has found to be enough. */
  static async start(options: OpenOptions, found: Omit<Found, 'name'>): Promise<Guard> {
    const { guard: path } = options;
    const former = activeGuardPath(options);
    const exists = existsSync(path);
    // Most likely a disk is not mounted.
    if (!exists && (!existsSync(dirname(path)) || lstatSync(path, { throwIfNoEntry: false })))
      throw new InputError(`the guard ${path} is in a folder that is missing, or is a link to nothing`);
    const guard = new Guard(exists ? realpathSync(path) : path, found);
    try {
      // Another user's command may have left one that we can replace, but not open.
      if (exists && isWritable(path)) guard.#open();
      if (!exists) await guard.#replace();
      else if (!(await guard.#tryToReplace())) guard.#write(guard.#open());
    } catch (error) {
      guard.#closeFile();
      throw new Error(`cannot write the guard ${path}: ${messageOf(error)}`);
    }
    if (former !== path) rmSync(former);
    return guard;
  }

  /** For a store that does not exist yet. */
  static async reset(options: OpenOptions): Promise<void> {
    await (await Guard.start(options, { total: 0 })).close();
  }

  private constructor(path: string, { total, folder }: Omit<Found, 'name'>) {
    this.#path = path;
    this.#total = total;
    this.#replaceable = folder !== undefined;
    this.folderBirth = folder === undefined ? UNKNOWN_BIRTH : birthTimeOf(folder);
  }

  get total(): number {
    return this.#total;
  }

  /** Whether a copy could be told from the original. */
  get detectsCopies(): boolean {
    return this.#open().birth !== UNKNOWN_BIRTH && !(this.#replaceable && this.folderBirth === UNKNOWN_BIRTH);
  }

  /** Writes to a file that was deleted or replaced still succeed, and are lost. */
  get isInPlace(): boolean {
    return statSync(this.#path, { throwIfNoEntry: false })?.ino === this.#file?.inode;
  }

  #open(): OpenFile {
    this.#file ??= openFile(this.#path, 'r+');
    return this.#file;
  }

  #closeFile(): void {
    if (this.#file) closeSync(this.#file.fd);
    this.#file = undefined;
  }

  #write({ fd, birth }: OpenFile): void {
    writeSync(fd, encodeGuard({ count: this.#total, fileBirth: birth, folderBirth: this.folderBirth }), 0);
  }

  /** A new file has a new birth time, so an earlier guard is noticed even if it is written back into this very file. */
  async #replace(): Promise<void> {
    const next = `${this.#path}.new`;
    rmSync(next, { force: true });
    const file = openFile(next, 'wx');
    try {
      if (process.getuid?.() === 0) giveToOwnerOf(existsSync(this.#path) ? this.#path : dirname(next), file);
      this.#write(file);
      await syncData(file.fd);
      // The count may have risen meanwhile.
      this.#write(file);
      renameSync(next, this.#path);
    } catch (error) {
      closeSync(file.fd);
      rmSync(next, { force: true });
      throw error;
    }
    const old = this.#file;
    this.#file = file;
    try {
      await syncFolder(dirname(this.#path));
      // A backup made of hard links still has the old file, which must not pass for an original.
      if (old && fstatSync(old.fd).nlink > 0) this.#write({ ...old, birth: file.birth + 1n });
    } finally {
      if (old) closeSync(old.fd);
    }
  }

  /** A full disk takes no new file, and the old one will do. */
  async #tryToReplace(): Promise<boolean> {
    if (!this.#replaceable || (this.#file && !this.isInPlace)) return false;
    return this.#replace().then(
      () => true,
      () => false,
    );
  }

  async #sync(): Promise<void> {
    this.#syncTimer = undefined;
    this.#syncStarted = performance.now();
    try {
      if (!(await this.#tryToReplace())) await syncData(this.#open().fd);
      this.#syncError = undefined;
    } catch (error) {
      this.#syncError = error;
    }
    this.#syncStarted = undefined;
  }

  /** If it throws, the commits are still counted, and the next call tries again to write them. */
  add(commits: number): void {
    if (this.#invalidated) throw new Error(WENT_BACKWARDS.trimEnd());
    this.#total += commits;
    this.#syncTimer ??= setTimeout(() => {
      this.#syncing = this.#syncing.then(() => this.#sync());
    }, SYNC_DELAY_MS).unref();
    this.#unwritten = true;
    this.#write(this.#open());
    this.#unwritten = false;
    if (this.#syncError) throw this.#syncError;
  }

  /** Throws unless the file has the whole count. */
  catchUp(): void {
    if (this.#unwritten || this.#syncError) this.add(0);
  }

  checkNotHung(): void {
    checkNotHung(this.#syncStarted);
  }

  /** Refuses the store at every later start, whatever it adds up to by then. */
  invalidate(): void {
    this.#invalidated = true;
    const { fd } = this.#open();
    writeSync(fd, WENT_BACKWARDS, 0);
    fdatasyncSync(fd);
  }

  async close(): Promise<void> {
    clearTimeout(this.#syncTimer);
    await this.#syncing;
    await this.#sync();
    this.#closeFile();
    if (this.#syncError) throw this.#syncError;
  }
}
