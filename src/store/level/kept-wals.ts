// LevelDB skips a write-ahead log (WAL) that it cannot read, whether from damage or a passing error, and then deletes it.
import { constants, copyFileSync, linkSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../../lib/errors.js';
import { isMissing } from '../../system/files.js';

const KEPT = '.kept';

const numberOf = (name: string): number => Number.parseInt(name, 10) || 0;

/** Oldest first. */
const filesEndingIn = (folder: string, suffix: string): string[] =>
  readdirSync(folder)
    .filter((name) => name.endsWith(suffix))
    .sort((a, b) => numberOf(a) - numberOf(b))
    .map((name) => join(folder, name));

const keptWals = (folder: string): string[] => filesEndingIn(folder, `.log${KEPT}`);

function linkOrCopy(from: string, to: string): void {
  try {
    linkSync(from, to);
  } catch (error) {
    if (isMissing(error) || errorCode(error) === 'EEXIST') throw error;
    // Some file systems have no links.
    copyFileSync(from, to, constants.COPYFILE_EXCL);
  }
}

/** Gives each WAL a second name, which LevelDB leaves alone. The result takes the new names back. */
export function keepWals(folder: string): () => void {
  const known = new Set(keptWals(folder).map((path) => statSync(path, { throwIfNoEntry: false })?.ino));
  const made: string[] = [];
  for (const log of filesEndingIn(folder, '.log')) {
    try {
      const { size, ino } = statSync(log);
      if (size === 0 || known.has(ino)) continue;
      linkOrCopy(log, log + KEPT);
      made.push(log + KEPT);
    } catch (error) {
      // A running witness may have just deleted it.
      if (!isMissing(error) && errorCode(error) !== 'EEXIST') throw error;
    }
  }
  return () => {
    for (const path of made) rmSync(path, { force: true });
  };
}

/**
 * Makes LevelDB read the kept WALs again when it next opens, and says whether there are any. Nothing was written
 * since they were kept, and their records have their sequence numbers, so reading one twice changes nothing.
 */
export function replayKeptWals(folder: string): boolean {
  const kept = keptWals(folder);
  let number = Math.max(...readdirSync(folder).map(numberOf));
  for (const path of kept) linkOrCopy(path, join(folder, `${String(++number).padStart(6, '0')}.log`));
  return kept.length > 0;
}

/** Before the first write. If the store has lost commits for good, its WALs are set aside for a person to mend. */
export function dismissKeptWals(folder: string, { setAside }: { setAside: boolean }): void {
  for (const path of keptWals(folder)) {
    if (setAside) renameSync(path, `${path.slice(0, -KEPT.length)}.damaged`);
    else rmSync(path, { force: true });
  }
}
