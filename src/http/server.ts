import { once } from 'node:events';
import { chmodSync, rmSync } from 'node:fs';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo, ListenOptions, Socket } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import type { Hono } from 'hono';
import { errorCode, messageOf } from '../lib/errors.js';
import { type Address, formatAddress } from '../lib/text/values.js';
import { LIMITS } from '../system/limits.js';
import { type Env, whenSent } from './request.js';

/** How long requests under way may take to finish when we stop. */
export const CLOSE_GRACE_MS = 2000;

const PARSE_ERROR = -1;

type App = Pick<Hono<Env>, 'fetch'>;

const BUSY =
  'HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\nContent-Length: 0\r\n\r\n';

/** Node's own limit drops a connection without a word. */
function limitConnections(server: Server): void {
  const [serveConnection] = server.listeners('connection');
  let open = 0;
  let sweptAt = -Infinity;
  server.removeAllListeners('connection').on('connection', (socket) => {
    if (open < LIMITS.connections) {
      open++;
      socket.once('close', () => open--);
      return serveConnection?.call(server, socket);
    }
    socket
      .on('error', () => undefined)
      .resume()
      .end(BUSY);
    setTimeout(() => socket.destroy(), 100).unref();
    // Make room for when it comes back.
    if (performance.now() - sweptAt < 1000) return;
    sweptAt = performance.now();
    server.closeIdleConnections();
  });
}

/** Node would still parse and keep the thousands of requests that one read can bring, and documents no way to stop that. */
function hangUp(socket: Socket & { parser?: { onIncoming(): number } }): void {
  if (socket.parser) socket.parser.onIncoming = () => PARSE_ERROR;
  socket.destroy();
}

/** Node takes on every request that a connection has sent, however many are unanswered. */
function limitPipelining(serveRequest: RequestListener): RequestListener {
  let waiting = 0;
  return (incoming, outgoing) => {
    if (!outgoing.socket) {
      if (waiting >= LIMITS.pipelined) return hangUp(incoming.socket);
      waiting++;
      whenSent({ incoming, outgoing }, () => waiting--);
    }
    return serveRequest(incoming, outgoing);
  };
}

async function serve(app: App, where: ListenOptions, label: string) {
  const serveRequest = limitPipelining(
    getRequestListener(app.fetch, { hostname: 'localhost', autoCleanupIncoming: false }),
  );
  const server = createServer(
    {
      keepAliveTimeout: LIMITS.idleMs,
      requestTimeout: LIMITS.requestMs,
      headersTimeout: LIMITS.requestMs,
      connectionsCheckingInterval: 500,
      maxHeaderSize: LIMITS.headerBytes,
      // Node would answer these, and unknown expectations, by itself and without a limit.
      requireHostHeader: false,
    },
    serveRequest,
  ).on('checkExpectation', serveRequest);
  limitConnections(server);
  try {
    await once(server.listen({ ...where, backlog: LIMITS.connections }), 'listening');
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

export async function listen(app: App, address: Address) {
  const { server, close } = await serve(app, address, formatAddress(address));
  // For a client that stops reading its reply. The operator's socket has no such limit: a reload may take long.
  server.timeout = LIMITS.idleMs;
  const { port } = server.address() as AddressInfo;
  return { url: `http://${formatAddress({ host: address.host, port })}`, close };
}

/** The caller has the store's lock, so a socket that is already there is a dead process's. */
export async function listenOnSocket(app: App, path: string): Promise<() => Promise<void>> {
  rmSync(path, { force: true });
  const { close } = await serve(app, { path }, path);
  chmodSync(path, 0o600);
  return close;
}
