// A Unix socket beside the guard, through which commands reach the running witness.
import { openSync } from 'node:fs';
import { basename, dirname } from 'node:path';

// Longer paths are cut off without a word.
const MAX_SOCKET_PATH_BYTES = 100;

export function socketPath(localState: string): string {
  const path = `${localState}.sock`;
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return path;
  const short = `/proc/self/fd/${openSync(dirname(path), 'r')}/${basename(path)}`;
  if (process.platform === 'linux' && Buffer.byteLength(short) <= MAX_SOCKET_PATH_BYTES) return short;
  throw new Error(`${path} is too long a path for a socket`);
}
