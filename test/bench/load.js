// A load generator that leaves most of the machine to the witness: raw sockets, and bytes made beforehand.

import { connect } from 'node:net';
import { sleep } from '../support/tools.js';

const DEADLINE_MS = 30_000;

/**
 * Sends what `next` gives, one request at a time on one connection, until it gives nothing.
 * A request is `{ bytes, done(status, reply, ms) }`.
 */
export function converse({ url }, next) {
  const socket = connect({
    port: new URL(url).port,
    host: '127.0.0.1',
    noDelay: true,
    onread: { buffer: Buffer.alloc(1 << 16), callback: onRead },
  });
  let [request, sentAt, reply, length] = [undefined, 0, '', Infinity];

  function send(following = next()) {
    if (following instanceof Promise) return following.then((value) => send(value ?? null));
    if (!following) return socket.destroy();
    [request, sentAt, reply, length] = [following, performance.now(), '', Infinity];
    socket.write(request.bytes);
  }

  function onRead(count, buffer) {
    reply += buffer.latin1Slice(0, count);
    if (length === Infinity) {
      const split = reply.indexOf('\r\n\r\n');
      const declared = /^content-length: (\d+)/im.exec(reply);
      if (split >= 0 && declared) length = split + 4 + Number(declared[1]);
    }
    if (length === Infinity ? !reply.endsWith('\r\n0\r\n\r\n') : reply.length < length) return;
    try {
      request.done(Number(reply.slice(9, 12)), reply, performance.now() - sentAt);
      send();
    } catch (error) {
      // Thrown from here, it would end the benchmark and leave its servers running.
      socket.destroy(error);
    }
  }

  return new Promise((resolve, reject) => {
    socket.setTimeout(DEADLINE_MS, () => socket.destroy(new Error('no reply in time')));
    socket
      .on('connect', () => send())
      .on('close', resolve)
      .on('error', reject);
    socket.on('end', () => reject(new Error(`the server closed the connection: ${reply}`)));
  });
}

export const httpGet = (path) => Buffer.from(`GET ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n`);

export const httpPost = (body, path = '/add-checkpoint') =>
  Buffer.from(
    `POST ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
  );

export const percentile = (values, share) =>
  Float64Array.from(values).sort()[Math.floor((values.length - 1) * share)];

export const median = (values) => percentile(values, 0.5);

/** Turn by turn, since the machine's speed drifts by more than contenders differ. */
export const medianRatio = (values, others) => median(values.map((value, turn) => value / others[turn]));

/** Each contender's results, after a turn to warm up. The order flips, so that none always follows the same one. */
export async function inTurns(contenders, turns) {
  const results = Object.keys(contenders).map((name) => [name, []]);
  for (let turn = 0; turn <= turns; turn++) {
    for (const [name, values] of results.reverse()) {
      values.push(await contenders[name]());
      // Lets the store finish compacting, rather than slow the next contender.
      await sleep(200);
    }
  }
  return Object.fromEntries(results.map(([name, values]) => [name, values.slice(1)]));
}
