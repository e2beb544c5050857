// HTTPS_PROXY, HTTP_PROXY and NO_PROXY.
import type { IncomingMessage, RequestOptions } from 'node:http';
import { Agent } from 'node:https';
import type { Duplex } from 'node:stream';
import { type ConnectionOptions, connect } from 'node:tls';
import { errorCode, messageOf } from '../lib/errors.js';
import { isLoopback } from '../lib/text/values.js';
import { basicAuth, connectionTo, exchange, KEEP_ALIVE } from './exchange.js';

const setting = (name: string): string => (process.env[name.toLowerCase()] || process.env[name] || '').trim();

const portOf = ({ protocol, port }: URL): string => port || (protocol === 'https:' ? '443' : '80');

/** An entry of NO_PROXY is `*`, or a host with its subdomains, and may name a port. */
function exempts(entry: string, url: URL): boolean {
  const domain = entry.toLowerCase().replace(/^\*?\./, '');
  const names = [url.hostname, `${url.hostname}:${portOf(url)}`];
  return entry === '*' || names.some((name) => name === domain || name.endsWith(`.${domain}`));
}

/** The variable that names the proxy for this URL, if it has one. */
export function proxyVariable(url: URL): string | undefined {
  const variable = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  if (setting(variable) === '' || isLoopback(url.hostname)) return undefined;
  const entries = setting('NO_PROXY').match(/[^,\s]+/g) ?? [];
  return entries.some((entry) => exempts(entry, url)) ? undefined : variable;
}

/** No error quotes the value: it may contain a password. */
function proxyUrl(variable: string): URL {
  const value = setting(variable);
  const url = value.includes('://') ? value : `http://${value}`;
  if (!URL.canParse(url) || /%(?![0-9a-f]{2})/i.test(url))
    throw new Error('its value is not a URL; a password must be percent-encoded');
  if (!/^https?:/i.test(url)) throw new Error('the proxy must be an http:// or https:// one');
  return new URL(url);
}

/** Errors are shown in public, and those of a connection or a certificate name the proxy's address. */
function withoutAddress(error: unknown): never {
  throw errorCode(error) ? new Error(`the connection failed with ${errorCode(error)}`) : error;
}

/** RFC 9110, section 9.3.6. */
async function openTunnel(proxy: URL, url: URL, signal: AbortSignal | undefined): Promise<Duplex> {
  const path = `${url.hostname}:${portOf(url)}`;
  const headers = { host: path, ...basicAuth('proxy-authorization', proxy) };
  const { statusCode, socket } = await exchange({
    ...connectionTo(proxy),
    method: 'CONNECT',
    path,
    headers,
    signal,
  }).catch(withoutAddress);
  if (statusCode === 200) return socket;
  socket.destroy();
  throw new Error(`the proxy answered ${statusCode}`);
}

/** Keeps TLS connections as any agent does, and makes each new one inside the tunnel that its request opens. */
const tunnelAgent = Object.assign(new Agent(KEEP_ALIVE), {
  createConnection(
    options: ConnectionOptions & { tunnel(): Promise<Duplex> },
    done: (error: Error | null, socket?: Duplex) => void,
  ): void {
    const connecting = options.tunnel().then((socket) => connect({ ...options, socket }));
    connecting.then((socket) => done(null, socket), done);
  },
});

function tunnelled(proxy: URL, url: URL, options: RequestOptions, body?: string): Promise<IncomingMessage> {
  const tunnel = () => openTunnel(proxy, url, options.signal);
  const connection = { ...connectionTo(url), agent: tunnelAgent, tunnel };
  return exchange({ ...options, ...connection }, body);
}

/** Many proxies open tunnels only to port 443, so plain HTTP is sent in absolute form (RFC 9112, section 3.2.2). */
async function forwarded(
  proxy: URL,
  url: URL,
  options: RequestOptions,
  body?: string,
): Promise<IncomingMessage> {
  const path = url.origin + options.path;
  const headers = { ...options.headers, host: url.host, ...basicAuth('proxy-authorization', proxy) };
  const reply = await exchange({ ...options, ...connectionTo(proxy), path, headers }, body).catch(
    withoutAddress,
  );
  if (reply.statusCode !== 407) return reply;
  reply.destroy();
  throw new Error('the proxy answered 407');
}

export async function viaProxy(
  variable: string,
  url: URL,
  options: RequestOptions,
  body?: string,
): Promise<IncomingMessage> {
  const route = url.protocol === 'https:' ? tunnelled : forwarded;
  try {
    return await route(proxyUrl(variable), url, options, body);
  } catch (error) {
    throw new Error(`with ${variable} set: ${messageOf(error)}`);
  }
}
