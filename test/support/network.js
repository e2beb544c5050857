// Servers under names that are not loopback's. A process that is given `onLoopback` finds every name at 127.0.0.1.
import { createServer } from 'node:https';
import { connect } from 'node:net';
import { selfSigned } from '../../dist/http/bastion/certificate.js';
import { after } from './harness.js';
import { preloading } from './process.js';
import { seed, serve, tempFile } from './tools.js';

/** The name on `CERTIFICATE`. */
export const TLS_HOST = 'treewitness';
export const CERTIFICATE = selfSigned(seed(7));

const RESOLVER = `import dns from 'node:dns'; const { lookup } = dns; dns.lookup = (_, ...rest) => lookup('127.0.0.1', ...rest);`;
const UNSET = [
  'http_proxy',
  'https_proxy',
  'no_proxy',
  'ssl_cert_file',
  'ssl_cert_dir',
  'node_extra_ca_certs',
]
  .flatMap((name) => [name, name.toUpperCase()])
  .map((name) => [name, undefined]);

export const onLoopback = (env) => ({
  env: { ...Object.fromEntries(UNSET), ...preloading(RESOLVER).env, ...env },
});

export const trustingCertificate = () => ({ SSL_CERT_FILE: tempFile(CERTIFICATE.cert) });

export async function listening(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

async function relay(url, reply) {
  const answer = await fetch(Object.assign(new URL(url), { hostname: '127.0.0.1' }));
  reply.writeHead(answer.status).end(Buffer.from(await answer.arrayBuffer()));
}

/** The URL of an HTTPS server that answers as `url` does. */
export async function overTls(url) {
  const { origin, pathname } = new URL(url);
  const port = await listening(
    createServer(CERTIFICATE, (request, reply) => relay(origin + request.url, reply)),
  );
  return `https://${TLS_HOST}:${port}${pathname}`;
}

/** A proxy that takes every host for 127.0.0.1. A test may set `onTunnel(socket)` to answer in its place. */
export async function startProxy() {
  const note = ({ method, url, headers }) => proxy.requests.push({ line: `${method} ${url}`, headers });
  const proxy = await serve((request, reply) => note(request) && relay(request.url, reply));
  proxy.on('connect', (request, socket) => {
    note(request);
    proxy.tunnels.push(socket);
    after(() => socket.destroy());
    socket.on('error', () => {});
    if (proxy.onTunnel) return proxy.onTunnel(socket);
    const far = connect(request.url.split(':')[1], '127.0.0.1', () =>
      socket.write('HTTP/1.1 200 OK\r\n\r\n'),
    );
    far
      .on('error', () => socket.destroy())
      .pipe(socket)
      .pipe(far);
  });
  return Object.assign(proxy, { requests: [], tunnels: [] });
}
