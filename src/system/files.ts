import { closeSync, fsyncSync, mkdirSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { errorCode, InputError, messageOf, within } from '../lib/errors.js';
import { decodeCommented, savedLines } from '../lib/text/saved.js';

export const MIB = 1024 * 1024;

export const isMissing = (error: unknown): boolean => errorCode(error) === 'ENOENT';

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'permission denied',
  EPERM: 'permission denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of that path is not a folder',
  ENOSPC: 'there is no space left on the disk',
  EPIPE: 'its reader has gone',
  EROFS: 'the file system is read-only',
  EBUSY: 'it is mounted by itself; mount its folder instead',
};

export function reasonOf(error: unknown): string {
  // mkdir reports a file in the place of a folder as EEXIST.
  if (errorCode(error) === 'EEXIST' && messageOf(error).includes('mkdir'))
    return 'a part of that path is not a folder';
  return REASONS[String(errorCode(error))] ?? messageOf(error);
}

const cannotRead = (path: string, error: unknown) =>
  new InputError(`cannot read ${path}: ${reasonOf(error)}`);

/** The error's message, or a plainer one if it comes straight from the file system. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error && 'syscall' in error && 'path' in error)) return messageOf(error);
  const hint = errorCode(error) === 'EACCES' ? ". Is it, or its folder, another user's?" : '';
  return `cannot use ${error.path}: ${reasonOf(error)}${hint}`;
}

export const cannotWrite = (path: string, error: unknown) =>
  new Error(`cannot write ${path}: ${isMissing(error) ? 'there is no such folder' : reasonOf(error)}`);

/** Reads at most `maxBytes`, also from a pipe or a device. */
export function* readChunks(path: string, maxBytes: number): Generator<Uint8Array> {
  let length = 0;
  let fd: number | undefined;
  try {
    fd = openSync(path, 'r');
    for (let read = -1; read !== 0 && length <= maxBytes; length += read) {
      const chunk = Buffer.allocUnsafeSlow(64 * 1024);
      read = readSync(fd, chunk);
      yield chunk.subarray(0, read);
    }
  } catch (error) {
    throw cannotRead(path, error);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
  if (length > maxBytes) throw new InputError(`${path} is larger than the limit of ${maxBytes / MIB} MiB`);
}

export const readBytes = (path: string, maxBytes: number): Uint8Array =>
  Buffer.concat([...readChunks(path, maxBytes)]);

/** Reads a file however it was saved, and names it in any error from `parse`. */
export const readSaved = <T>(path: string, maxBytes: number, parse: (text: string) => T): T =>
  within(path, () => parse(decodeCommented(readBytes(path, maxBytes))));

/** The `savedLines` of a file. Errors in its text call it `name`. */
export function* readSavedLines(path: string, maxLineLength: number, name = path): Generator<string> {
  const lines = savedLines(readChunks(path, Infinity), maxLineLength);
  const next = () => within(name, () => lines.next());
  try {
    for (let line = next(); !line.done; line = next()) yield line.value;
  } finally {
    lines.return(undefined);
  }
}

/** Makes the names in a folder survive a power cut. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(path, 'r');
  await folder.sync().finally(() => folder.close());
}

/** Makes its folder if need be, never overwrites, and survives a power cut once it returns. */
export function writeNewFile(path: string, content: string, mode = 0o644, folderMode = 0o777): void {
  try {
    mkdirSync(dirname(path), { recursive: true, mode: folderMode });
    writeFileSync(path, content, { flag: 'wx', mode, flush: true });
  } catch (error) {
    // A full disk leaves an empty or partial file behind.
    if (errorCode(error) === 'ENOSPC') rmSync(path, { force: true });
    throw cannotWrite(path, error);
  }
  if (process.platform === 'win32') return;
  const folder = openSync(dirname(path), 'r');
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}
