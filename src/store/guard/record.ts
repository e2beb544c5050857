// What a guard file says, and whether a store may run under it.
import { existsSync, readFileSync, renameSync } from 'node:fs';
import { errorCode, InputError } from '../../lib/errors.js';
import { isMissing } from '../../system/files.js';
import type { OpenOptions } from '../database.js';
import { copied, StoreError, untrustworthy } from '../errors.js';
import { seal, unseal } from '../seal.js';
import { markOf, marksDiffer, NO_MARK } from './marks.js';

export interface GuardRecord {
  /** The commits that were released. */
  count: number;
  /** The marks of the guard file itself, and of the store's folder. */
  fileMark: bigint;
  folderMark: bigint;
}

export const BLANK: GuardRecord = { count: 0, fileMark: NO_MARK, folderMark: NO_MARK };
export const SPOILT = 'went backwards\n';

/** Always the same length, so an update overwrites one sector in place and needs no free space. */
export function encodeGuard({ count, fileMark, folderMark }: GuardRecord): string {
  const padded = (value: number | bigint, width: number) => String(value).padStart(width, '0');
  const marks = `${padded(fileMark, 20)}/${padded(folderMark, 20)}`;
  return `${seal('guard', `treewitness commits ${padded(count, 16)} ${marks}`)}\n`;
}

function decodeGuard(text: string): GuardRecord | undefined {
  // Format 1 has no marks. Before its release refuses a later store, it writes its own line over the start of ours.
  const [line = '', rest = ''] = text.split('\n');
  const [, , count, marks = rest] = unseal('guard', line.trimEnd())?.split(' ') ?? [];
  const [, fileMark = 0, folderMark = 0] = /^(\d+)\/(\d+)$/.exec(marks) ?? [];
  if (count === undefined) return undefined;
  return { count: Number(count), fileMark: BigInt(fileMark), folderMark: BigInt(folderMark) };
}

/** Once `guard` is set, the file beside the store counts until there is one in the new place. */
export const guardInForce = ({ guard, defaultGuard }: OpenOptions): string =>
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
  if (text.startsWith(SPOILT)) throw untrustworthy('behind', `${store} went backwards while the witness ran`);
  const record = decodeGuard(text);
  if (!record) throw untrustworthy('behind', `${path} is damaged, so ${store} may be an old copy`);
  return record;
}

export function readGuard(options: OpenOptions, store: string): GuardRecord {
  const path = guardInForce(options);
  try {
    return readRecord(path, store);
  } catch (error) {
    if (!(error instanceof StoreError && options.accept === 'risk')) throw error;
    // After a slip in the config, it may be some other file.
    if (existsSync(path)) renameSync(path, `${path}.refused`);
    return BLANK;
  }
}

export const wentBackwards = (store: string, storedTotal: number, path: string, released: number) =>
  untrustworthy(
    'behind',
    `${store} went backwards: it holds ${storedTotal} commits, but ${path} counted ${released}`,
  );

/** A store as it was found. `total` is the sum of its rows' revisions. */
export interface Found {
  name: string;
  total: number;
  folder?: string;
}

/** Safety rules 6 and 10: refuses a store that has lost commits, or that is a copy. */
export function checkGuard(options: OpenOptions, record: GuardRecord, { name, total, folder }: Found): void {
  const path = guardInForce(options);
  if (options.accept === 'risk') return;
  if (total < record.count) throw wentBackwards(name, total, path, record.count);
  if (options.accept === 'move' || !options.detectCopies) return;
  if (folder !== undefined && marksDiffer(record.folderMark, markOf(folder))) throw copied(folder);
  if (record.fileMark !== NO_MARK && marksDiffer(record.fileMark, markOf(path)))
    throw copied(
      path,
      folder === undefined ? ' A new replica needs no guard of another: delete this one.' : '',
    );
}
