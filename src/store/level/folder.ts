// Opening a LevelDB folder without trusting it.
import { existsSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { errorCode, InputError, messageOf, Unavailable } from '../../lib/errors.js';
import { MIB } from '../../system/files.js';
import type { OpenOptions, Row } from '../database.js';
import { missing, StoreError, untrustworthy } from '../errors.js';
import { Guard } from '../guard/guard.js';
import { activeGuardPath, checkGuard, type GuardRecord, readGuard, UNKNOWN_BIRTH } from '../guard/record.js';
import { stripChecksum, withChecksum } from '../records.js';
import { dismissKeptWals, keepWals, replayKeptWals } from './kept-wals.js';
import { Level } from './leveldb.js';

export const SCAN_BYTES = 256 * 1024;
const MAX_REPLAYS = 2;

const OPTIONS = {
  createIfMissing: false,
  // Fewer compactions.
  writeBufferSize: 8 * MIB,
  // Open tables are mapped into memory, and these are the least that LevelDB allows.
  maxOpenFiles: 74,
  maxFileSize: MIB,
  cacheSize: MIB,
};

/** Side rows sort after all others, so a start need not read them. */
export const SIDE = '~';

export const encodeRow = (key: string, { revision, value }: Row): string =>
  withChecksum(key, `${revision} ${value}`);

export function decodeRow(folder: string, key: string, stored: string): Row {
  const text = stripChecksum(key, stored);
  if (text === undefined) throw untrustworthy('damaged', `${folder} is damaged: a record fails its checksum`);
  const split = text.indexOf(' ');
  return { revision: Number(text.slice(0, split)), value: text.slice(split + 1) };
}

export const isCorruption = (error: unknown): boolean => errorCode(error) === 'LEVEL_CORRUPTION';

function explain(folder: string, error: unknown): Error {
  if (error instanceof StoreError || error instanceof InputError) return error;
  const cause = error instanceof Error && error.cause ? error.cause : error;
  if (errorCode(cause) === 'LEVEL_LOCKED') {
    return new StoreError(
      'locked',
      `${folder} is in use by another treewitness process. Stop that one first.`,
    );
  }
  if (isCorruption(cause) || messageOf(cause).includes('No such file')) {
    return untrustworthy('damaged', `${folder} is damaged (${messageOf(cause)})`);
  }
  const hint = /Permission denied/.test(messageOf(cause))
    ? ". Give it to the witness's user with chown -R"
    : '';
  return new Unavailable('store_unavailable', `${folder} cannot be opened: ${messageOf(cause)}${hint}`);
}

export async function createFolder(folder: string, options: OpenOptions): Promise<OpenFolder> {
  if (existsSync(folder) && readdirSync(folder).length > 0)
    throw new StoreError('exists', `${folder} already exists`);
  // The guard of an earlier store refuses this empty one.
  if (existsSync(activeGuardPath(options)))
    checkGuard({ ...options, accept: 'move' }, readGuard(options, folder), { name: folder, total: 0 });
  // First, so that a guard that cannot be written leaves no store behind.
  mkdirSync(dirname(folder), { recursive: true });
  await Guard.reset(options);
  const level = new Level(folder, { errorIfExists: true });
  await level.open().catch((error) => Promise.reject(explain(folder, error)));
  await level.close();
  return openFolder(folder, options);
}

async function readRevisions(folder: string, level: Level) {
  const revisions = new Map<string, number>();
  let total = 0;
  const rows = level.iterator({ lt: SIDE, highWaterMarkBytes: SCAN_BYTES });
  for (let page = await rows.nextv(1000); page.length > 0; page = await rows.nextv(1000)) {
    for (const [key, stored] of page) {
      const { revision } = decodeRow(folder, key, stored);
      revisions.set(key, revision);
      total += revision;
    }
  }
  await rows.close();
  return { revisions, total };
}

export interface OpenFolder {
  level: Level;
  revisions: Map<string, number>;
  guard: Guard;
  /** Writes to a file that was deleted or replaced still succeed, and are lost. */
  checkInPlace(): void;
}

/** A process that reopens its store knows more than the guard file, whatever has become of that. */
const withOwnCount = (record: GuardRecord, before: Guard | undefined): GuardRecord =>
  before
    ? {
        count: Math.max(record.count, before.total),
        fileBirth: UNKNOWN_BIRTH,
        folderBirth: before.folderBirth,
      }
    : record;

async function openChecked(
  folder: string,
  level: Level,
  options: OpenOptions,
  before?: Guard,
): Promise<OpenFolder> {
  await level.open();
  const record = withOwnCount(readGuard(options, folder), before);
  let { revisions, total } = await readRevisions(folder, level);
  // LevelDB may have skipped a write-ahead log that it can read now.
  for (let replays = 0; total < record.count && replays < MAX_REPLAYS && replayKeptWals(folder); replays++) {
    await level.close();
    await level.open();
    ({ revisions, total } = await readRevisions(folder, level));
  }
  const found = { name: folder, total, folder };
  checkGuard(options, record, found);
  dismissKeptWals(folder, { setAside: total < record.count });
  const lock = join(folder, 'LOCK');
  const lockInode = statSync(lock).ino;
  const guard = await Guard.start(options, found);
  function checkInPlace(): void {
    if (!guard.isInPlace) throw new Error(`${basename(options.guard)} was removed or replaced`);
    if (statSync(lock, { throwIfNoEntry: false })?.ino !== lockInode)
      throw new Error(`${lock} was removed or replaced`);
  }
  return { level, revisions, guard, checkInPlace };
}

/** Reads every row's revision, and compares their sum with the guard, and with the one that we had `before`. */
export async function openFolder(folder: string, options: OpenOptions, before?: Guard): Promise<OpenFolder> {
  // LevelDB would create the folder just to find it empty.
  if (!existsSync(join(folder, 'CURRENT'))) throw missing(`${folder} is missing, or is not a store`);
  // The folder's owner must be able to read what root leaves there. A store holds no secret.
  if (process.getuid?.() === 0 && statSync(folder).uid !== 0) process.umask(0o022);
  const unkeepWals = keepWals(folder);
  const level = new Level(folder, OPTIONS);
  try {
    return await openChecked(folder, level, options, before);
  } catch (error) {
    await level.close();
    const explained = explain(folder, error);
    if (explained instanceof StoreError && explained.code === 'locked') unkeepWals();
    throw explained;
  }
}

/** The guard first: once the lock is free, it is another process's. */
export const closeFolder = ({ level, guard }: OpenFolder): Promise<void> =>
  guard.close().finally(() => level.close());
