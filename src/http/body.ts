import type { HttpBindings } from '@hono/node-server';
import { HttpError } from './context.js';

const MAX_BODY_BYTES = 128 * 1024;
/** Closing with unread data resets the connection, so the client gets this long to read our answer. */
const LINGER_MS = 500;

function stopReading({ incoming, outgoing }: HttpBindings): void {
  // Node drains a body that nobody has begun to read.
  incoming.removeAllListeners('data').pause().read(0);
  if (incoming.httpVersionMajor > 1) return;
  const { socket } = incoming;
  outgoing.once('finish', () => {
    socket.end();
    setTimeout(() => socket.destroy(), LINGER_MS).unref();
  });
}

/** Reads from Node's stream, as a web stream would cost more than the rest of the request. */
export function readBody(env: HttpBindings): Promise<Uint8Array> {
  const { incoming } = env;
  return new Promise((resolve, reject) => {
    const tooLarge = () => {
      stopReading(env);
      reject(new HttpError(413, 'too_large', `the body is larger than ${MAX_BODY_BYTES} bytes`));
    };
    if (Number(incoming.headers['content-length']) > MAX_BODY_BYTES) return tooLarge();
    const chunks: Buffer[] = [];
    let length = 0;
    const onClose = () => reject(new HttpError(400, 'malformed', 'the body was cut short'));
    incoming.on('close', onClose).on('data', (chunk: Buffer) => {
      length += chunk.length;
      if (length > MAX_BODY_BYTES) tooLarge();
      else chunks.push(chunk);
    });
    incoming.on('end', () => {
      incoming.off('close', onClose);
      resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks));
    });
  });
}
