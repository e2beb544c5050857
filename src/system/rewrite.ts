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

/** Maps an index in the decoded text to one in `raw`, which still has its byte-order mark and its own line ends. */
function indexInRaw(raw: string, index: number): number {
  let place = index;
  for (const { 0: found, index: at } of raw.matchAll(/^\uFEFF+|\r\r?\n/g)) {
    const isBom = found.startsWith('\uFEFF');
    if (!isBom && at >= place) break;
    place += found.length - (isBom ? 0 : 1);
  }
  return place;
}

/** `before` is `original`, decoded. Applies its change to `after`, and keeps every other byte and the encoding. */
export function withChange(original: Uint8Array, before: string, after: string): Uint8Array {
  const encoding = encodingOf(original);
  const raw = new TextDecoder(encoding, { ignoreBOM: true }).decode(original);
  const shorter = Math.min(before.length, after.length);
  let [start, end] = [0, 0];
  while (start < shorter && before[start] === after[start]) start++;
  while (start + end < shorter && before.at(-1 - end) === after.at(-1 - end)) end++;
  const middle = after.slice(start, after.length - end).replaceAll('\n', /\r\n?|\n/.exec(raw)?.[0] ?? '\n');
  const saved =
    raw.slice(0, indexInRaw(raw, start)) + middle + raw.slice(indexInRaw(raw, before.length - end));
  if (encoding === 'utf-8') return Buffer.from(saved);
  const bytes = Buffer.from(saved, 'utf16le');
  return encoding === 'utf-16le' ? bytes : bytes.swap16();
}

/** Atomically, and keeping the file's owner and mode. */
export async function replaceFile(path: string, content: Uint8Array): Promise<void> {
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

/** A lock file makes commands that change `path` run one at a time. */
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
