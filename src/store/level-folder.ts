// Opening a LevelDB folder without trusting it.
import { existsSync, linkSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { errorCode, MIB } from '../files.js';
import { messageOf } from '../formats/errors.js';
import { Unavailable } from '../witness/store.js';
import { type Row, StoreError, untrustworthy } from './database.js';
import { Guard, guardPath } from './guard.js';
import { seal, unseal } from './seal.js';

export const SCAN_BYTES = 256 * 1024;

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

export const encodeRow = (key: string, { revision, value }: Row): string => seal(key, `${revision} ${value}`);

export function decodeRow(folder: string, key: string, stored: string): Row {
  const text = unseal(key, stored);
  if (text === undefined) throw untrustworthy('damaged', `${folder} is damaged: a record fails its checksum`);
  const split = text.indexOf(' ');
  return { revision: Number(text.slice(0, split)), value: text.slice(split + 1) };
}

function explain(folder: string, error: unknown): Error {
  if (error instanceof StoreError) return error;
  const cause = error instanceof Error && error.cause ? error.cause : error;
  if (errorCode(cause) === 'LEVEL_LOCKED') {
    return new StoreError(
      'locked',
      `${folder} is in use by another treewitness process. Stop that one first.`,
    );
  }
  if (errorCode(cause) === 'LEVEL_CORRUPTION' || messageOf(cause).includes('No such file')) {
    return untrustworthy('damaged', `${folder} is damaged (${messageOf(cause)})`);
  }
  return new Unavailable('store_unavailable', `${folder} cannot be opened: ${messageOf(cause)}`);
}

export async function createFolder(folder: string): Promise<void> {
  if (existsSync(folder) && readdirSync(folder).length > 0)
    throw new StoreError('exists', `${folder} already exists`);
  // The guard of an earlier store refuses this empty one.
  if (existsSync(guardPath(folder))) new Guard(guardPath(folder), folder, 0).close();
  const level = new Level(folder, { errorIfExists: true });
  await level.open().catch((error) => Promise.reject(explain(folder, error)));
  await level.close();
  Guard.reset(guardPath(folder));
}

/** LevelDB deletes a write-ahead log that it has read, even if it skipped damaged records that could be mended. */
function keepLogs(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => name.endsWith('.log'))
    .flatMap((name) => {
      const log = join(folder, name);
      try {
        if (statSync(log).size === 0) return [];
        linkSync(log, `${log}.kept`);
        return `${log}.kept`;
      } catch {
        // Some file systems have no links, and the store must open there too.
        return [];
      }
    });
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

export type OpenFolder = Awaited<ReturnType<typeof openFolder>>;

/** Reads every row's revision, and holds their sum against the guard and against what this process has `released`. */
export async function openFolder(folder: string, released = 0) {
  // LevelDB would create the folder just to find it empty.
  if (!existsSync(join(folder, 'CURRENT'))) {
    const advice =
      'Restore it from an export: starting empty could cosign a fork. See "Recovery" in docs/operations.md.';
    throw new StoreError('missing', `${folder} is missing, or is not a store. ${advice}`);
  }
  let kept = keepLogs(folder);
  const level = new Level(folder, OPTIONS);
  try {
    await level.open();
    const { revisions, total } = await readRevisions(folder, level);
    const guard = new Guard(
      guardPath(folder),
      folder,
      total,
      Math.max(released, Guard.read(guardPath(folder), folder)),
    );
    const files = [guardPath(folder), join(folder, 'LOCK')].map((path) => ({
      path,
      inode: statSync(path).ino,
    }));
    /** Writes to a file that was deleted or replaced still succeed, and are lost. */
    const checkInPlace = () => {
      const moved = files.find(({ path, inode }) => statSync(path, { throwIfNoEntry: false })?.ino !== inode);
      if (moved) throw new Error(`${moved.path} was removed or replaced`);
    };
    return { level, revisions, guard, checkInPlace };
  } catch (error) {
    await level.close();
    if (error instanceof StoreError) kept = [];
    throw explain(folder, error);
  } finally {
    for (const link of kept) rmSync(link, { force: true });
  }
}
