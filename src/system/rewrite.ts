// Replaces a file that a person keeps, as an editor would.
import { randomBytes } from 'node:crypto';
import { chmodSync, chownSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, InputError } from '../lib/errors.js';
import { encodingOf } from '../lib/text/saved.js';
import { cannotWrite, syncFolder } from './files.js';

const LOCK_WAIT_MS = 20_000;
const LOCK_RETRY_MS = 25;

/** Where a place in the decoded text is in `raw`, which still has its byte-order mark and its own line ends. */
function placeInRaw(raw: string, index: number): number {
  let place = index;
  for (const { 0: found, index: at } of raw.matchAll(/^\uFEFF+|\r\r?\n/g)) {
    const isMark = found.startsWith('\uFEFF');
    if (!isMark && at >= place) break;
    place += found.length - (isMark ? 0 : 1);
  }
  return place;
}

/** Makes the change from `before` to `after` in the file that was decoded as `before`, and leaves its other bytes. */
export function withChange(original: Uint8Array, before: string, after: string): Uint8Array {
  const encoding = encodingOf(original);
  const raw = new TextDecoder(encoding, { ignoreBOM: true }).decode(original);
  const shorter = Math.min(before.length, after.length);
  let [start, end] = [0, 0];
  while (start < shorter && before[start] === after[start]) start++;
  while (start + end < shorter && before.at(-1 - end) === after.at(-1 - end)) end++;
  const middle = after.slice(start, after.length - end).replaceAll('\n', /\r\n?|\n/.exec(raw)?.[0] ?? '\n');
  const saved =
    raw.slice(0, placeInRaw(raw, start)) + middle + raw.slice(placeInRaw(raw, before.length - end));
  if (encoding === 'utf-8') return Buffer.from(saved);
  const bytes = Buffer.from(saved, 'utf16le');
  return encoding === 'utf-16le' ? bytes : bytes.swap16();
}

/** All at once, and with the owner and mode that it has. */
export async function replaceFile(path: string, content: Uint8Array): Promise<void> {
  // Under a name that no file of the operator's has.
  const next = `${path}.${randomBytes(8).toString('hex')}.partial`;
  const { uid, gid, mode } = statSync(path);
  try {
    writeFileSync(next, content, { flag: 'wx', mode: 0o600, flush: true });
    const made = statSync(next);
    if (made.uid !== uid || made.gid !== gid) chownSync(next, uid, gid);
    chmodSync(next, mode);
    renameSync(next, path);
  } catch (error) {
    rmSync(next, { force: true });
    throw cannotWrite(path, error);
  }
  await syncFolder(dirname(path));
}

/** Commands that change one file take turns. */
export async function withLock<T>(path: string, work: () => Promise<T>): Promise<T> {
  const lock = `${path}.lock`;
  for (const deadline = performance.now() + LOCK_WAIT_MS; ; await sleep(LOCK_RETRY_MS)) {
    try {
      writeFileSync(lock, '', { flag: 'wx' });
      break;
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw cannotWrite(path, error);
      if (performance.now() > deadline)
        throw new InputError(`another command is changing ${path}. If none is, remove ${lock}`);
    }
  }
  try {
    return await work();
  } finally {
    rmSync(lock, { force: true });
  }
}
