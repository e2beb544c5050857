// LevelDB itself, which is compiled code and does not load everywhere.

import { linkSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Level as LevelClass } from 'level';
import { InputError, messageOf } from '../../lib/errors.js';

function cannotLoad(error: unknown): never {
  const [reason] = messageOf(error).split('\n');
  throw new InputError(
    `LevelDB cannot be loaded on ${process.platform} ${process.arch}: ${reason}. Compile it, or use a postgres:// store. See "Without LevelDB" in docs/install.md.`,
  );
}

// After a failed static import, Node 20 prints a stack trace even if the error is caught.
export const { Level } = await import('level').catch(cannotLoad);
export type Level = LevelClass;

/** `level` declares only what browsers have too. */
type NodeLevel = Level & { compactRange(start: string, end: string): Promise<void> };
const { repair } = Level as typeof Level & { repair(folder: string): Promise<void> };

/**
 * Once a compaction has met a damaged block, LevelDB writes nothing more, even if the block had only history. This
 * drops such blocks. If a head was in one, the guard refuses the store when it is next opened.
 */
export async function repairFolder(folder: string): Promise<void> {
  // A repair takes no lock, so an empty database takes this folder's lock for it.
  const lockFolder = join(folder, 'repairing');
  rmSync(lockFolder, { recursive: true, force: true });
  mkdirSync(lockFolder);
  linkSync(join(folder, 'LOCK'), join(lockFolder, 'LOCK'));
  const lock = new Level(lockFolder);
  await lock.open();
  await repair(folder).finally(() => lock.close());
  rmSync(lockFolder, { recursive: true });

  // Until they are merged, the repaired tables may give an older value of a row.
  const level = new Level(folder, { createIfMissing: false }) as NodeLevel;
  await level.open();
  await level.compactRange('', '\x7f').finally(() => level.close());
}
