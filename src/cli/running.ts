// How commands reach a running witness.

import { accessSync, constants } from 'node:fs';
import { dirname } from 'node:path';
import type { Config } from '../daemon/config/config.js';
import { inodeOf, type Reloaded, type Reloading, socketPath } from '../daemon/socket.js';
import { fromUtf8 } from '../lib/encoding.js';
import { errorCode } from '../lib/errors.js';
import { RequestError, request, type Send } from '../lib/request.js';
import type { LogView } from '../service/reads/views.js';
import { MIB } from '../system/files.js';
import { sendToSocket } from '../system/send.js';
import type { Terminal } from './terminal.js';

type Place = Pick<Config, 'file' | 'localState'>;

/** Gives the body of a 200 reply. With a `body`, the request is a POST. */
export type AskWitness = (path: string, body?: string) => Promise<string>;

/** A request to the socket needs a URL. No message shows it. */
export const SOCKET_URL = 'http://localhost';

/** A reload waits until the lists that are files have been read, and they may be long. */
const RELOAD_TIMEOUT_MS = 3_600_000;

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch (error) {
    return errorCode(error) === 'ENOENT';
  }
}

export class NotRunning extends RequestError {
  constructor({ file, localState }: Place) {
    const otherwise = isWritable(dirname(localState))
      ? 'is still starting'
      : `may not make its socket in ${dirname(localState)}`;
    super('unreachable', `the witness of ${file} is not running, or ${otherwise}`);
  }
}

/** Through its Unix socket, since it may listen on no port, or on one that the system chose. */
export function sendToWitness({ file, localState }: Place): Send {
  return async (...request) => {
    try {
      return await sendToSocket(socketPath(localState))(...request);
    } catch (error) {
      // A witness that was killed has left its socket behind.
      if (errorCode(error) === 'ENOENT' || errorCode(error) === 'ECONNREFUSED')
        throw new NotRunning({ file, localState });
      if (errorCode(error) !== 'EACCES') throw error;
      throw new RequestError(
        'unreachable',
        `may not open ${localState}.sock; run this as the witness's user`,
      );
    }
  };
}

export const witnessAt =
  (url: string, send: Send, timeoutMs?: number): AskWitness =>
  async (path, body) =>
    fromUtf8(await request(url + path, { send, timeoutMs, maxBytes: 64 * MIB }, body));

export function localWitness(config: Place, timeoutMs?: number): AskWitness {
  const ask = witnessAt(SOCKET_URL, sendToWitness(config), timeoutMs);
  return (path, body) =>
    ask(path, body).catch((error) => {
      if (error instanceof Error) error.message = error.message.replace(SOCKET_URL + path, 'the witness');
      throw error;
    });
}

/** For a route that an earlier release lacks. */
export const isNoRoute = (error: unknown): boolean =>
  error instanceof RequestError && error.reply?.status === 404;

/** The logs that it serves, or has a stored head of. An earlier release ignores `search`. */
export async function fetchLogs(
  ask: AskWitness,
  search: string,
  onPage?: (logsSoFar: number) => void,
): Promise<LogView[]> {
  const query = new URLSearchParams({ limit: '1000', all: 'true', q: search });
  const logs: LogView[] = [];
  for (;;) {
    const { items, next } = JSON.parse(await ask(`/api/v1/logs?${query}`));
    logs.push(...items);
    onPage?.(logs.length);
    if (next === null) return logs;
    query.set('cursor', next);
  }
}

/** A witness of an earlier release has no `enabled`. */
export const isServed = ({ enabled = true }: LogView): boolean => enabled;

/** Posts to one of the socket's own routes. */
export async function control<Reply>(config: Place, path: string, timeoutMs?: number): Promise<Reply> {
  const reply = await localWitness(config, timeoutMs)(path, '').catch((error) => {
    throw isNoRoute(error) ? new Error('the running witness is of an earlier release; restart it') : error;
  });
  return JSON.parse(reply);
}

export async function reload(config: Config): Promise<Reloading> {
  const reloading = await control<Reloading>(config, '/reload', RELOAD_TIMEOUT_MS);
  if ('refusal' in reloading || reloading.inode === inodeOf(config.file)) return reloading;
  throw new Error(`the witness on that store runs on another config, ${reloading.file}`);
}

export function warnOfUnapplied({ needRestart, listFaults }: Reloaded, terminal: Terminal): void {
  for (const fault of listFaults) terminal.warn(fault);
  if (needRestart.length > 0)
    terminal.warn(`these settings change only at a restart: ${needRestart.join(', ')}`);
}
