import { V0DevLog } from '../../dist/dev-log/v0.js';
import { serve } from './tools.js';

/**
 * Puts a dev log on loopback. A test may set `intercept(request, reply, body)`, which returns true if it has
 * taken the request over. `requests` lists the paths that were asked for.
 */
export async function host(log) {
  log.requests = [];
  log.server = await serve(async (request, reply, body) => {
    log.requests.push(request.url);
    if (await log.intercept?.(request, reply, body)) return;
    const answer = await log.app.request(request.url, { method: request.method, body: body || undefined });
    reply.writeHead(answer.status).end(Buffer.from(await answer.arrayBuffer()));
  });
  log.url = log.server.url;
  log.id = log.adapter.id;
  log.table = (interval = '50ms') => `${log.configTable(log.url)}poll_interval = "${interval}"\n`;
  log.publish = (leaves) => {
    log.grow(leaves);
    log.rotate();
  };
  return log;
}

export async function v0Log(witness, { protocol = 'sigsum/v0', leaves = 3, ...options } = {}) {
  const log = await host(new V0DevLog(protocol, { witnesses: [witness.publicKey], ...options }));
  log.publish(leaves);
  log.hasCosignature = () => log.toSign.cosignatures.length > 0;
  return log;
}
