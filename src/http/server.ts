import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import type { Hono } from 'hono';
import { type Address, formatAddress } from '../config/values.js';
import { errorCode } from '../files.js';
import { messageOf } from '../formats/errors.js';
import type { Env } from './context.js';

const CLOSE_GRACE_MS = 2000;

export async function listen(app: Hono<Env>, address: Address) {
  const server = createServer({ keepAliveTimeout: 65_000 }, getRequestListener(app.fetch));
  try {
    await once(server.listen(address), 'listening');
  } catch (error) {
    const reason = errorCode(error) === 'EADDRINUSE' ? 'another program uses that port' : messageOf(error);
    throw new Error(`cannot listen on ${formatAddress(address)}: ${reason}`);
  }
  const { port } = server.address() as AddressInfo;
  return {
    url: `http://${formatAddress({ host: address.host, port })}`,
    async close(): Promise<void> {
      const idle = setInterval(() => server.closeIdleConnections(), 20);
      const grace = setTimeout(() => server.closeAllConnections(), CLOSE_GRACE_MS);
      await new Promise((resolve) => server.close(resolve));
      clearInterval(idle);
      clearTimeout(grace);
    },
  };
}
