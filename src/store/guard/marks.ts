// What tells a file from its copy.
import { statSync } from 'node:fs';
import { tmpdir } from 'node:os';

export const NO_MARK = 0n;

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
export function markOf(path: string): bigint {
  const born = statSync(path, { bigint: true }).birthtimeNs;
  return birthTimesAreReal && born > 0n ? born : NO_MARK;
}

export const marksDiffer = (noted: bigint, found: bigint): boolean =>
  noted !== found && noted !== NO_MARK && found !== NO_MARK;
