import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { after } from './harness.js';

/** A loopback port that leads to another. New connections go to `target`, which a test may change. */
export async function forwardTo(target) {
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (client) => {
    const pair = [client, connect({ port: forwarder.target, host: '127.0.0.1', noDelay: true })];
    for (const [index, socket] of pair.entries()) {
      const other = pair[1 - index];
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket) && other.destroy());
      socket.pipe(other);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const forwarder = {
    port: server.address().port,
    target,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  after(forwarder.close);
  return forwarder;
}
