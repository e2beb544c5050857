import type { HttpBindings } from '@hono/node-server';
import { overloaded } from '../service/declined.js';
import { HttpError } from './errors.js';
import { LIMITS } from './limits.js';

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

let largeBodiesBytes = 0;

const tooLarge = () => new HttpError(413, 'too_large', `the body is larger than ${LIMITS.bodyBytes} bytes`);
const tooSlow = () => new HttpError(408, 'too_slow', 'the body took too long');

/** Reads from Node's stream, as a web stream would cost more than the rest of the request. */
export function readBody(env: HttpBindings): Promise<Uint8Array> {
  const { incoming } = env;
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;
    let shared = 0;
    const finish = () => {
      clearTimeout(timer);
      incoming.off('close', onClose);
      largeBodiesBytes -= shared;
      shared = 0;
    };
    const refuse = (error: Error) => {
      finish();
      stopReading(env);
      reject(error);
    };
    const onClose = () => refuse(new HttpError(400, 'malformed', 'the body was cut short'));
    // Node times HTTP/1 requests itself.
    const timer =
      incoming.httpVersionMajor > 1 ? setTimeout(() => refuse(tooSlow()), LIMITS.requestMs) : undefined;
    if (Number(incoming.headers['content-length']) > LIMITS.bodyBytes) return refuse(tooLarge());
    incoming.on('close', onClose).on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      length += chunk.length;
      if (length > LIMITS.bodyBytes) return refuse(tooLarge());
      if (length <= LIMITS.smallBodyBytes) return;
      largeBodiesBytes += length - shared;
      shared = length;
      if (largeBodiesBytes > LIMITS.largeBodiesBytes) refuse(overloaded());
    });
    incoming.on('end', () => {
      finish();
      resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks));
    });
  });
}
