// What a witness is watched with, and the others that it watches.
import { ed25519Key } from './tlog.js';
import { serve } from './tools.js';

/** A chat service. It takes a message while its `status` is 204, unless it `refuses` that one. */
export async function hook() {
  const hook = { status: 204, messages: [], tries: [] };
  const server = await serve((request, reply, body) => {
    hook.tries.push({ at: performance.now(), headers: request.headers, url: request.url });
    if (hook.refuses?.(JSON.parse(body))) return reply.writeHead(400).end();
    if (hook.status === 204) hook.messages.push(JSON.parse(body));
    if (hook.status !== 'hang') reply.writeHead(hook.status).end(`no such hook: ${request.url}`);
  });
  hook.url = `${server.url}/hooks/SECRET`;
  hook.setting = `notify = "${hook.url}"`;
  hook.events = () => hook.messages.map(({ event }) => event);
  return hook;
}

/** Another witness's monitoring route. A test may set `intercept(request, reply)`. */
export async function mockPeer(name = 'peer.example', interval = '20ms') {
  const key = ed25519Key(name, { cosigner: true });
  const peer = { name, key, heads: new Map(), requests: [] };
  const server = await serve((request, reply) => {
    const id = request.url.split('/')[1];
    peer.requests.push({ id, at: performance.now() });
    if (peer.intercept?.(request, reply)) return;
    reply.writeHead(peer.heads.has(id) ? 200 : 404).end(peer.heads.get(id));
  });
  peer.table = `[[peer]]\nvkey = "${key.vkey}"\nurl = "${server.url}"\npoll_interval = "${interval}"\n`;
  peer.hold = (id, note) => peer.heads.set(id, note + key.line(note.slice(0, note.indexOf('\n\n') + 1)));
  return peer;
}

export const metricsOf = async (witness) => (await fetch(witness.ready.metrics_url)).text();

export const pageOf = async (witness, path = '') => (await fetch(`${witness.url}/${path}`)).text();

export const METRICS = 'metrics_listen = "127.0.0.1:0"';
