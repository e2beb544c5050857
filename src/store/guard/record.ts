// What a guard file says, and whether a store may run under it.
import { existsSync, readFileSync, renameSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { errorCode, InputError } from '../../lib/errors.js';
import { isMissing } from '../../system/files.js';
import type { OpenOptions } from '../database.js';
import { copied, StoreError, untrustworthy } from '../errors.js';
import { stripChecksum, withChecksum } from '../records.js';

export const UNKNOWN_BIRTH = 0n;

const timesOf = (path: string) => statSync(path, { bigint: true, throwIfNoEntry: false });

/** Where the system tells no birth times, Node gives the time of the last change in their place. */
const birthTimesAreReal = ['/', '/dev', tmpdir()].some((path) => {
  const times = timesOf(path);
  return times !== undefined && times.birthtimeNs !== times.ctimeNs;
});

/**
 * The file's birth time, if its file system keeps one. It outlasts a rename, a remount and a change of owner, and
 * Linux has no call to set it. An inode number would not do: it is reused at once, or changes with each mount.
 */
export function birthTimeOf(path: string): bigint {
  const born = statSync(path, { bigint: true }).birthtimeNs;
  return birthTimesAreReal && born > 0n ? born : UNKNOWN_BIRTH;
}

const birthTimesDiffer = (noted: bigint, found: bigint): boolean =>
  noted !== found && noted !== UNKNOWN_BIRTH && found !== UNKNOWN_BIRTH;

export interface GuardRecord {
  /** The commits that were acknowledged. */
  count: number;
  /** The birth times of the guard file itself, and of the store's folder. A copy has others. */
  fileBirth: bigint;
  folderBirth: bigint;
}

export const BLANK: GuardRecord = { count: 0, fileBirth: UNKNOWN_BIRTH, folderBirth: UNKNOWN_BIRTH };
export const WENT_BACKWARDS = 'went backwards\n';

/** Always the same length, so an update overwrites one sector in place and needs no free space. */
export function encodeGuard({ count, fileBirth, folderBirth }: GuardRecord): string {
  const padded = (value: number | bigint, width: number) => String(value).padStart(width, '0');
  const births = `${padded(fileBirth, 20)}/${padded(folderBirth, 20)}`;
  return `${withChecksum('guard', `treewitness commits ${padded(count, 16)} ${births}`)}\n`;
}

function decodeGuard(text: string): GuardRecord | undefined {
  // A format 1 release that opens this store overwrites the start of the file. The birth times are then on line 2.
  const [line = '', rest = ''] = text.split('\n');
  const [, , count, births = rest] = stripChecksum('guard', line.trimEnd())?.split(' ') ?? [];
  const [, fileBirth = 0, folderBirth = 0] = /^(\d+)\/(\d+)$/.exec(births) ?? [];
  if (count === undefined) return undefined;
  return { count: Number(count), fileBirth: BigInt(fileBirth), folderBirth: BigInt(folderBirth) };
}

/** After `guard` is set, the file beside the store stays in use until there is one in the new place. */
export const activeGuardPath = ({ guard, defaultGuard }: OpenOptions): string =>
  !existsSync(guard) && existsSync(defaultGuard) ? defaultGuard : guard;

function readRecord(path: string, store: string): GuardRecord {
  let text: string;
  try {
    text = readFileSync(path, 'utf8');
  } catch (error) {
    if (errorCode(error) === 'EISDIR') throw new InputError(`guard is ${path}, a folder; name a file in it`);
    throw isMissing(error)
      ? untrustworthy('behind', `${path} is missing. Unless you put it back, ${store} may be an old copy`)
      : error;
  }
  if (text.startsWith(WENT_BACKWARDS))
    throw untrustworthy('behind', `${store} went backwards while the witness ran`);
  const record = decodeGuard(text);
  if (!record) throw untrustworthy('behind', `${path} is damaged, so ${store} may be an old copy`);
  return record;
}

export function readGuard(options: OpenOptions, store: string): GuardRecord {
  const path = activeGuardPath(options);
  try {
    return readRecord(path, store);
  } catch (error) {
    if (!(error instanceof StoreError && options.accept === 'risk')) throw error;
    // After a mistake in the config, it may be some other file.
    if (existsSync(path)) renameSync(path, `${path}.refused`);
    return BLANK;
  }
}

export const wentBackwards = (store: string, storedTotal: number, path: string, counted: number) =>
  untrustworthy(
    'behind',
    `${store} went backwards: it holds ${storedTotal} commits, but ${path} counted ${counted}`,
  );

/** A store as it was found. `total` is the sum of its rows' revisions. */
export interface Found {
  name: string;
  total: number;
  folder?: string;
}

/** Safety rules 6 and 10: refuses a store that has lost commits, or that is a copy. */
export function checkGuard(options: OpenOptions, record: GuardRecord, { name, total, folder }: Found): void {
  const path = activeGuardPath(options);
  if (options.accept === 'risk') return;
  if (total < record.count) throw wentBackwards(name, total, path, record.count);
  if (options.accept === 'move' || !options.detectCopies) return;
  if (folder !== undefined && birthTimesDiffer(record.folderBirth, birthTimeOf(folder))) throw copied(folder);
  if (record.fileBirth !== UNKNOWN_BIRTH && birthTimesDiffer(record.fileBirth, birthTimeOf(path)))
    throw copied(
      path,
      folder === undefined ? ' A new replica needs no guard of another: delete this one.' : '',
    );
}
