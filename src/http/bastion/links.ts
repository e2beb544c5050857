// c2sp.org/https-bastion: we dial out, then serve HTTP/2 on that connection.
import { createServer, type ServerHttp2Session } from 'node:http2';
import { isIP } from 'node:net';
import { connect } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { getRequestListener } from '@hono/node-server';
import type { Hono } from 'hono';
import { type Address, formatAddress } from '../../lib/text/values.js';
import { bastionSubject } from '../../service/health/problems.js';
import type { BastionCredentials } from '../../service/identity.js';
import type { Parts } from '../../service/parts.js';
import { LIMITS } from '../../system/limits.js';
import { trustedRoots } from '../../system/roots.js';
import { pause } from '../../system/time.js';
import type { Env } from '../request.js';
import { CLOSE_GRACE_MS } from '../server.js';
import { selfSigned } from './certificate.js';

const ALPN = 'bastion/0';
const PING_INTERVAL_MS = 10_000;
const FIRST_RETRY_MS = 250;
const MAX_RETRY_MS = 30_000;

type LinkParts = Pick<Parts, 'logger' | 'metrics' | 'problems'> & { app: Hono<Env> };

/** A link to each of the config's bastions. */
export class Bastions {
  readonly #links = new Map<string, BastionLink>();
  readonly #parts: LinkParts;
  #credentials: BastionCredentials | undefined;

  constructor(parts: LinkParts) {
    this.#parts = parts;
  }

  /** A link stays up if its address and the credentials are unchanged. Without credentials, all links close. */
  async update(addresses: Address[], credentials: BastionCredentials | undefined): Promise<void> {
    const wanted = new Map(addresses.map((address) => [formatAddress(address), address]));
    const unchanged = isDeepStrictEqual(credentials, this.#credentials);
    this.#credentials = credentials;
    const stale = [...this.#links.values()].filter(({ name }) => !unchanged || !wanted.has(name));
    for (const { name } of stale) this.#links.delete(name);
    await Promise.all(stale.map((link) => link.close()));
    for (const [name, address] of wanted) {
      if (credentials && !this.#links.has(name))
        this.#links.set(name, new BastionLink(address, credentials, this.#parts));
    }
  }
}

/** Keeps one connection to one bastion open. */
class BastionLink {
  readonly name: string;
  readonly #stop = new AbortController();
  readonly #done: Promise<void>;

  constructor(address: Address, credentials: BastionCredentials, parts: LinkParts) {
    this.name = formatAddress(address);
    this.#done = this.#keepServing(address, credentials, parts);
  }

  async #keepServing(
    address: Address,
    credentials: BastionCredentials,
    { app, logger, metrics, problems }: LinkParts,
  ): Promise<void> {
    const { signal } = this.#stop;
    let retryMs = FIRST_RETRY_MS;
    let reported = false;
    const subject = bastionSubject(this.name);
    problems.begin('bastion_disconnected', subject, { message: 'it has not answered yet' });
    do {
      const started = performance.now();
      metrics.bastionAttempts.inc({ bastion: this.name });
      const reason = await serveUntilLost(app, address, credentials, signal, () => {
        reported = false;
        problems.end('bastion_disconnected', subject);
        logger.info({ bastion: this.name }, 'serving through the bastion');
      });
      if (signal.aborted) break;
      problems.begin('bastion_disconnected', subject, { message: reason });
      if (!reported) logger.warn({ bastion: this.name, reason }, 'no connection to the bastion; retrying');
      reported = true;
      // A bastion that accepts us and drops us at once gets the same back-off as one that is down.
      retryMs =
        performance.now() - started > MAX_RETRY_MS ? FIRST_RETRY_MS : Math.min(2 * retryMs, MAX_RETRY_MS);
    } while (await pause(retryMs * (0.5 + Math.random() / 2), signal));
    problems.end('bastion_disconnected', subject, 'dropped');
  }

  close(): Promise<void> {
    this.#stop.abort();
    return this.#done;
  }
}

/** Resolves with the reason why the connection ended. */
function serveUntilLost(
  app: Hono<Env>,
  address: Address,
  { seed, ca }: BastionCredentials,
  signal: AbortSignal,
  onConnected: () => void,
): Promise<string> {
  const servername = isIP(address.host) ? undefined : address.host;
  const socket = connect({
    ...address,
    ...selfSigned(seed),
    ca: ca ?? trustedRoots(),
    servername,
    minVersion: 'TLSv1.3',
    ALPNProtocols: [ALPN],
  });
  const server = createServer(
    { settings: { maxConcurrentStreams: LIMITS.connections, maxHeaderListSize: LIMITS.headerBytes } },
    getRequestListener(app.fetch),
  );
  let session: ServerHttp2Session | undefined;
  let reason = 'the bastion closed the connection; is our bastion key on its list?';
  let heard = false;

  return new Promise((resolve) => {
    const end = (why?: string) => {
      clearInterval(watchdog);
      signal.removeEventListener('abort', stop);
      session?.destroy();
      socket.destroy();
      resolve(why ?? reason);
    };
    const stop = () => {
      if (!session) return end();
      session.close();
      setTimeout(end, CLOSE_GRACE_MS).unref();
    };
    // A network that drops packets does not close the connection, so only a ping notices.
    const watchdog = setInterval(() => {
      if (!heard || !session || session.destroyed) return end('the bastion does not answer');
      heard = false;
      session.ping((error) => {
        heard = !error;
      });
    }, PING_INTERVAL_MS);

    signal.addEventListener('abort', stop);
    server.on('sessionError', (error) => end(error.message));
    server.on('session', (opened) => {
      session = opened.once('close', () => end());
      // In TLS 1.3 the handshake ends before the bastion has judged our key. Its SETTINGS frame shows that it accepts it.
      session.once('remoteSettings', () => {
        heard = true;
        reason = 'the bastion closed the connection';
        onConnected();
      });
    });
    socket.on('error', (error) => end(error.message.trim())).on('close', () => end());
    socket.once('secureConnect', () => {
      if (socket.alpnProtocol === ALPN) server.emit('connection', socket);
      else end(`the host does not speak ${ALPN}`);
    });
  });
}
