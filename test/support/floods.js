// What one party can send, for the tests and the benchmark.
import { connect } from 'node:net';
import { converse, httpPost } from '../bench/load.js';
import { referenceTree } from './reference-tree.js';
import { base64 } from './tools.js';

export const HEAP_OF_512_MB = { env: { NODE_OPTIONS: '--max-old-space-size=512' } };
export const LARGE_EXTENSION = `${'x'.repeat(120_000)}\n`;

/** Signature lines of unknown keys, 125 KiB of them. */
export const PADDING = Array.from(
  { length: 98 },
  (_, n) => `— unknown${n} ${base64(Buffer.alloc(966, n))}\n`,
).join('');

/** Each has another root for `size`. */
export const forksOf = (log, size, count, extension) =>
  Array.from({ length: count }, (_, n) =>
    httpPost(log.fork(referenceTree(`fork ${n}`)).body(size, size, extension)),
  );

/** Each client sends a whole request, and hangs up. */
export const hangUps = ({ url }, bytes, clients) =>
  Promise.all(
    Array.from({ length: clients }, () => {
      const socket = connect(new URL(url).port, '127.0.0.1').on('error', () => {});
      socket.write(bytes, () => socket.destroy());
      return new Promise((resolve) => socket.on('close', resolve));
    }),
  );

/** A client for each request. It sends that again as soon as it is answered, while `goesOn`. Counts the statuses. */
export async function flood(witness, requests, goesOn) {
  const statuses = {};
  const done = (status) => {
    statuses[status] = (statuses[status] ?? 0) + 1;
  };
  await Promise.all(
    requests.map(async (bytes) => {
      while (goesOn()) await converse(witness, () => goesOn() && { bytes, done }).catch(() => {});
    }),
  );
  return statuses;
}
