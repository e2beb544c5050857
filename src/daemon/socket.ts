// A Unix socket beside the guard, through which commands reach the running witness.
import { statSync } from 'node:fs';
import { socketAddress } from '../system/sockets.js';

export const socketPath = (localState: string): string => socketAddress(`${localState}.sock`);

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
