import type { IncomingMessage } from 'node:http';
import { HttpError } from './context.js';

const MAX_BODY_BYTES = 128 * 1024;

const tooLarge = () => new HttpError(413, 'too_large', `the body is larger than ${MAX_BODY_BYTES} bytes`);

/** Reads from Node's stream, as a web stream would cost more than the rest of the request. */
export function readBody(incoming: IncomingMessage): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    if (Number(incoming.headers['content-length']) > MAX_BODY_BYTES) return reject(tooLarge());
    const chunks: Buffer[] = [];
    let length = 0;
    const onData = (chunk: Buffer) => {
      length += chunk.length;
      if (length <= MAX_BODY_BYTES) return void chunks.push(chunk);
      incoming.off('data', onData).pause();
      reject(tooLarge());
    };
    const onClose = () => reject(new HttpError(400, 'malformed', 'the body was cut short'));
    incoming.on('data', onData).on('close', onClose);
    incoming.on('end', () => {
      incoming.off('close', onClose);
      resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks));
    });
  });
}
