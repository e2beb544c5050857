// HTTPS_PROXY, HTTP_PROXY and NO_PROXY, through undici. It is large, so only a process that needs it loads it.
import { once, setMaxListeners } from 'node:events';
import type { Dispatcher } from 'undici';
import { errorCode, messageOf } from '../lib/errors.js';
import { isLoopback } from '../lib/text/values.js';
import { IDLE_MS, type Incoming, type Outgoing } from './exchange.js';
import { clientContext } from './roots.js';

const setting = (name: string): string => (process.env[name.toLowerCase()] || process.env[name] || '').trim();

/** The variable that names the proxy for this URL, unless NO_PROXY makes an exception. */
export function proxyVariable({ protocol, hostname }: URL): string | undefined {
  const variable = protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  return setting(variable) !== '' && !isLoopback(hostname) ? variable : undefined;
}

/** No error quotes the value: it may hold a password. */
function proxyUrl(variable: string): string {
  const value = setting(variable);
  const url = value.includes('://') ? value : `http://${value}`;
  if (!URL.canParse(url) || /%(?![0-9a-f]{2})/i.test(url))
    throw new Error('its value is not a URL; a password must be percent-encoded');
  return url;
}

/** `signal` closes all its sockets, also those that are still connecting. */
async function newAgent(variable: string, signal: AbortSignal): Promise<Dispatcher> {
  const { EnvHttpProxyAgent } = await import('undici');
  const tls = { secureContext: clientContext(), signal };
  return new EnvHttpProxyAgent({
    // It takes this one for both schemes, and is given the URLs of only one.
    httpProxy: proxyUrl(variable),
    httpsProxy: '',
    // It takes "*" only by itself.
    noProxy: /(^|[,\s])\*([,\s]|$)/.test(setting('NO_PROXY')) ? '*' : setting('NO_PROXY'),
    // Many proxies open tunnels only to port 443.
    proxyTunnel: false,
    keepAliveTimeout: IDLE_MS,
    requestTls: tls,
    proxyTls: tls,
  });
}

/** The connections to one server. */
interface Route {
  agent: Promise<Dispatcher>;
  closing: AbortController;
  /** Exchanges that have not ended. */
  open: number;
  uses: number;
}

/** Node leaves a listener on `closing` for every socket that there has been, so a route must not last for ever. */
const MAX_USES = 100;

const routes = new Map<string, Route>();

function routeTo(origin: string, variable: string): Route {
  let route = routes.get(origin);
  if (!route) {
    const closing = new AbortController();
    setMaxListeners(0, closing.signal);
    route = { agent: newAgent(variable, closing.signal), closing, open: 0, uses: 0 };
    routes.set(origin, route);
  }
  if (++route.uses === MAX_USES) routes.delete(origin);
  return route;
}

/** Errors are shown in public, and those of a connection name the proxy's address. */
const reasonOf = (error: unknown): string =>
  error instanceof AggregateError || (error instanceof Error && 'syscall' in error)
    ? `the connection failed with ${errorCode(error)}`
    : messageOf(error);

/** undici waits on for a tunnel after an abort. So we give up the route then, and close it when its last exchange ends. */
export async function viaProxy(variable: string, url: URL, outgoing: Outgoing): Promise<Incoming> {
  const { origin } = url;
  const route = routeTo(origin, variable);
  route.open++;
  function leave(): void {
    if (--route.open > 0 || routes.get(origin) === route) return;
    route.closing.abort();
    route.agent.then((agent) => agent.destroy()).catch(() => undefined);
  }
  // undici adds the host to the headers that it is given.
  const request = { ...outgoing, headers: { ...outgoing.headers }, origin, path: url.pathname + url.search };
  const aborted = once(outgoing.signal, 'abort').then(() => Promise.reject(outgoing.signal.reason));
  try {
    const incoming = await Promise.race([route.agent.then((agent) => agent.request(request)), aborted]);
    incoming.body.once('close', leave);
    return incoming;
  } catch (error) {
    if (outgoing.signal.aborted && routes.get(origin) === route) routes.delete(origin);
    leave();
    throw new Error(`with ${variable} set: ${reasonOf(error)}`);
  }
}
