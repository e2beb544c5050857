// Loads that the tests and the benchmark share.
import { sleep } from './tools.js';

const PATIENCE_MS = 1000;

/** Each log pushes once a second, and gives up after as long. Gives each log's replies; status 0 is one given up. */
export function pushEachSecond({ url }, logs, seconds, staggerMs = 0) {
  const started = performance.now();
  async function pushAll(log, index) {
    const replies = [];
    let size = 0;
    for (let second = 0; second < seconds; second++) {
      const body = log.body(size, second + 1);
      await sleep(started + 1000 * second + index * staggerMs - performance.now());
      const sent = performance.now();
      const signal = AbortSignal.timeout(PATIENCE_MS);
      const [status, text] = await fetch(`${url}/add-checkpoint`, { method: 'POST', body, signal })
        .then(async (reply) => [reply.status, await reply.text()])
        .catch(() => [0]);
      if (status === 200) size = second + 1;
      if (status === 409) size = Number(text);
      replies.push({ status, ms: performance.now() - sent });
    }
    return replies;
  }
  return Promise.all(logs.map(pushAll));
}

export const count = (replies, wanted) => replies.filter(({ status }) => status === wanted).length;
