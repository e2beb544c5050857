// Replaces a file that a person keeps, as an editor would.
import { chmodSync, chownSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, InputError } from '../lib/errors.js';
import { encodingOf } from '../lib/text/saved.js';
import { cannotWrite, syncFolder } from './files.js';

const LOCK_WAIT_MS = 20_000;
const LOCK_RETRY_MS = 25;

/** `text` with the encoding, byte-order mark and line ends of `original`. */
export function savedLike(original: Uint8Array, text: string): Uint8Array {
  const encoding = encodingOf(original);
  const start = new TextDecoder(encoding, { ignoreBOM: true }).decode(original.subarray(0, 64 * 1024));
  const saved =
    (start.startsWith('\uFEFF') ? '\uFEFF' : '') + text.replaceAll('\n', /\r\n?|\n/.exec(start)?.[0] ?? '\n');
  if (encoding === 'utf-8') return Buffer.from(saved);
  const bytes = Buffer.from(saved, 'utf16le');
  return encoding === 'utf-16le' ? bytes : bytes.swap16();
}

/** All at once, and with the owner and mode that it has. */
export async function replaceFile(path: string, content: Uint8Array): Promise<void> {
  const next = `${path}.new`;
  const { uid, gid, mode } = statSync(path);
  try {
    rmSync(next, { force: true });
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
