import { openSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { errorCode, messageOf } from '../lib/errors.js';

// Longer paths are cut off without a word.
const MAX_BYTES = 100;

/** A name for the Unix socket at `path` that is short enough. For a long path, it keeps the folder open. */
export function socketAddress(path: string): string {
  if (Buffer.byteLength(path) <= MAX_BYTES) return path;
  const short = `/proc/self/fd/${openSync(dirname(path), 'r')}/${basename(path)}`;
  if (process.platform === 'linux' && Buffer.byteLength(short) <= MAX_BYTES) return short;
  throw new Error(`${path} is too long a path for a socket`);
}

const CAUSES: Record<string, string> = {
  ENOENT: ', as its socket is not there',
  ECONNREFUSED: ', as it is not running',
  EACCES: ', as this user may not use its socket',
};

/** Strangers will read it, and the message of a socket's error contains its path. */
export const describeSocketError = (error: unknown): string =>
  errorCode(error)
    ? `the connection failed with ${errorCode(error)}${CAUSES[String(errorCode(error))] ?? ''}`
    : messageOf(error);
