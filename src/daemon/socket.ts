// A Unix socket beside the guard, through which commands reach the running witness.
import { openSync, statSync } from 'node:fs';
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

export interface Reloaded {
  logs: number;
  /** The changed settings that a reload cannot apply. */
  needRestart: string[];
  /** Why a list has not brought all its logs. */
  listFaults: string[];
  /** The config that it has read. Its path may differ from ours, as in a container. */
  file: string;
  inode: string;
}

export const inodeOf = (file: string): string => String(statSync(file, { bigint: true }).ino);

export type Reloading = Reloaded | { refusal: string };
