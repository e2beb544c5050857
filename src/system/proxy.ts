// HTTPS_PROXY, HTTP_PROXY and NO_PROXY, through undici. It is large, so only a process that needs it loads it.
import { once } from 'node:events';
import type { Dispatcher } from 'undici';
import { messageOf } from '../lib/errors.js';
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
  if (!URL.canParse(url)) throw new Error('its value is not a URL');
  return url;
}

async function newAgent(variable: string): Promise<Dispatcher> {
  const { EnvHttpProxyAgent } = await import('undici');
  const tls = { secureContext: clientContext() };
  return new EnvHttpProxyAgent({
    // It takes this one for both schemes, and is given the URLs of only one.
    httpProxy: proxyUrl(variable),
    httpsProxy: '',
    noProxy: setting('NO_PROXY'),
    // Many proxies open tunnels only to port 443.
    proxyTunnel: false,
    keepAliveTimeout: IDLE_MS,
    requestTls: tls,
    proxyTls: tls,
  });
}

/** By variable, each with the number of its exchanges that have not ended. */
const routes = new Map<string, { agent: Promise<Dispatcher>; open: number; hasAborted: boolean }>();

export async function viaProxy(variable: string, url: URL, outgoing: Outgoing): Promise<Incoming> {
  const route = routes.get(variable) ?? { agent: newAgent(variable), open: 0, hasAborted: false };
  routes.set(variable, route);
  route.open++;
  function leave(): void {
    if (--route.open > 0 || !route.hasAborted) return;
    routes.delete(variable);
    route.agent.then((agent) => agent.destroy()).catch(() => undefined);
  }
  // undici adds the host to the headers that it is given.
  const request = {
    ...outgoing,
    headers: { ...outgoing.headers },
    origin: url.origin,
    path: url.pathname + url.search,
  };
  // It also waits on for a tunnel after an abort, which would hold up the poll, and then the end of the process.
  const aborted = once(outgoing.signal, 'abort').then(() => Promise.reject(outgoing.signal.reason));
  try {
    const incoming = await Promise.race([route.agent.then((agent) => agent.request(request)), aborted]);
    incoming.body.once('close', leave);
    return incoming;
  } catch (error) {
    route.hasAborted ||= outgoing.signal.aborted;
    leave();
    throw new Error(`with ${variable} set: ${messageOf(error)}`);
  }
}
