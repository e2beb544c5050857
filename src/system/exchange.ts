// One HTTP request and its reply, through Node's own client. Unlike `fetch`, it keeps a connection from one poll to the next.
import * as http from 'node:http';
import * as https from 'node:https';
import { isIP } from 'node:net';
import { unescape as decodePercents } from 'node:querystring';
import { errorCode } from '../lib/errors.js';
import { clientContext } from './roots.js';

/** The timeout is longer than a usual poll interval. A server may announce less. */
export const KEEP_ALIVE = { keepAlive: true, timeout: 65_000, maxFreeSockets: 2048 };

const httpAgent = new http.Agent(KEEP_ALIVE);
const httpsAgent = new https.Agent(KEEP_ALIVE);

/** The options that connect to the server of this URL. */
export function connectionTo({ protocol, hostname, port }: URL) {
  const host = hostname.replace(/^\[|\]$/g, '');
  if (protocol !== 'https:') return { protocol, host, port, agent: httpAgent };
  // Node would take it from the Host header, which does not name a proxy.
  const servername = isIP(host) ? '' : host;
  return { protocol, host, port, agent: httpsAgent, servername, secureContext: clientContext() };
}

/** The URL's user and password, if it has any, as the header `name` (RFC 7617). */
export function basicAuth(name: string, { username, password }: URL): Record<string, string> {
  if (!username && !password) return {};
  const credentials = Buffer.from(decodePercents(`${username}:${password}`));
  return { [name]: `Basic ${credentials.toString('base64')}` };
}

const isPlainHttp = (error: Error): boolean =>
  errorCode(error) === 'EPROTO' && /wrong version number|packet length too long/.test(error.message);

/** Resolves when the reply's headers have come. */
export const exchange = (options: http.RequestOptions, body?: string): Promise<http.IncomingMessage> =>
  new Promise((resolve, reject) => {
    const request = http.request(options);
    let answered = false;
    request.on(options.method === 'CONNECT' ? 'connect' : 'response', (reply: http.IncomingMessage) => {
      answered = true;
      resolve(reply);
    });
    request.on('error', (error) => {
      // The server closed an idle connection just as we took it. Every request of ours is safe to repeat.
      if (!answered && request.reusedSocket && errorCode(error) === 'ECONNRESET')
        resolve(exchange(options, body));
      else reject(isPlainHttp(error) ? new Error('it does not speak TLS; try http://') : error);
    });
    // Without this, a 101 reply would leave the request neither answered nor failed.
    request.on('upgrade', (_reply, socket) => {
      socket.destroy();
      reject(new Error('the server switched to another protocol'));
    });
    request.end(body);
  });
