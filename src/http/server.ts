import { once } from 'node:events';
import { chmodSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo, ListenOptions } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import type { Hono } from 'hono';
import { type Address, formatAddress } from '../config/values.js';
import { errorCode } from '../files.js';
import { messageOf } from '../formats/errors.js';
import type { Env } from './context.js';

/** How long requests under way may take to finish when we stop. */
export const CLOSE_GRACE_MS = 2000;

async function serve(app: Hono<Env>, where: ListenOptions, label: string) {
  const server = createServer(
    { keepAliveTimeout: 65_000 },
    getRequestListener(app.fetch, { hostname: 'localhost', autoCleanupIncoming: false }),
  );
  try {
    await once(server.listen(where), 'listening');
  } catch (error) {
    const reason = errorCode(error) === 'EADDRINUSE' ? 'another program uses that port' : messageOf(error);
    throw new Error(`cannot listen on ${label}: ${reason}`);
  }
  async function close(): Promise<void> {
    const idle = setInterval(() => server.closeIdleConnections(), 20);
    const grace = setTimeout(() => server.closeAllConnections(), CLOSE_GRACE_MS);
    await new Promise((resolve) => server.close(resolve));
    clearInterval(idle);
    clearTimeout(grace);
  }
  return { server, close };
}

export async function listen(app: Hono<Env>, address: Address) {
  const { server, close } = await serve(app, address, formatAddress(address));
  const { port } = server.address() as AddressInfo;
  return { url: `http://${formatAddress({ host: address.host, port })}`, close };
}

/** The caller holds the store's lock, so a socket that is already there is a dead process's. */
export async function listenOnSocket(app: Hono<Env>, path: string): Promise<() => Promise<void>> {
  rmSync(path, { force: true });
  const { close } = await serve(app, { path }, path);
  chmodSync(path, 0o600);
  return close;
}
