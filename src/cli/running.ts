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

export interface Running {
  /** The body of a 200 reply. With a `body`, the request is a POST. */
  ask(path: string, body?: string): Promise<string>;
}

/** It stands for the socket, and no message shows it. */
export const SOCKET_URL = 'http://localhost';

/** A reload waits for the lists that are files, and they may be long. */
const LOCAL_TIMEOUT_MS = 3_600_000;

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

/** The socket finds the witness even if it has no port, or took a free one. */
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

export const witnessAt = (url: string, send: Send, timeoutMs?: number): Running => ({
  ask: async (path, body) =>
    fromUtf8(await request(url + path, { send, timeoutMs, maxBytes: 64 * MIB }, body)),
});

export function localWitness(config: Place): Running {
  const send = sendToWitness(config);
  return {
    ask: (path, body) =>
      witnessAt(SOCKET_URL, send, body === undefined ? undefined : LOCAL_TIMEOUT_MS)
        .ask(path, body)
        .catch((error) => {
          if (error instanceof Error) error.message = error.message.replace(SOCKET_URL + path, 'the witness');
          throw error;
        }),
  };
}

/** For a route that an earlier release lacks. */
export const isNoRoute = (error: unknown): boolean =>
  error instanceof RequestError && error.reply?.status === 404;

/** The logs that it serves or holds, a page at a time. An earlier release ignores `search`. */
export async function* logsOf(witness: Running, search = ''): AsyncGenerator<LogView> {
  const query = new URLSearchParams({ limit: '1000', all: 'true', q: search });
  for (;;) {
    const { items, next } = JSON.parse(await witness.ask(`/api/v1/logs?${query}`));
    yield* items;
    if (next === null) return;
    query.set('cursor', next);
  }
}

export async function reload(config: Config): Promise<Reloading> {
  const reply = await localWitness(config)
    .ask('/reload', '')
    .catch((error) => {
      throw isNoRoute(error) ? new Error('the running witness is of an earlier release; restart it') : error;
    });
  const reloading: Reloading = JSON.parse(reply);
  if ('refusal' in reloading || reloading.inode === inodeOf(config.file)) return reloading;
  throw new Error(`the witness on that store runs on another config, ${reloading.file}`);
}

export function warnOfUnapplied({ needRestart, listFaults }: Reloaded, terminal: Terminal): void {
  for (const fault of listFaults) terminal.warn(fault);
  if (needRestart.length > 0)
    terminal.warn(`these settings change only at a restart: ${needRestart.join(', ')}`);
}
