import * as assert from 'uvu/assert';
import { gate, Queue } from '../../dist/system/queues.js';
import { test } from '../support/harness.js';
import { sleep } from '../support/tools.js';

test('a gate runs a few tasks at once, in order, also after some have failed', async () => {
  const inTurn = gate(2);
  const started = [];
  let [running, most] = [0, 0];
  const task = async (number) => {
    started.push(number);
    most = Math.max(most, ++running);
    await sleep(1);
    running--;
    if (number < 2) throw new Error('failed');
  };
  await Promise.allSettled([0, 1, 2, 3, 4].map((number) => inTurn(() => task(number))));
  await inTurn(() => task(5));
  assert.equal([started, most], [[0, 1, 2, 3, 4, 5], 2]);
});

test('a queue goes by priority, and drops the lowest when full, those who left, and those who waited too long', async () => {
  const queue = new Queue();
  const ends = [];
  const run = (name, job, task = async () => {}) =>
    queue.run(job, task).then(
      () => ends.push(name),
      ({ code }) => ends.push(`${name}: ${code}`),
    );
  let haveLeft = false;
  const timeout = new AbortController();
  const all = [run('first', {}, () => sleep(30))];
  for (let n = 0; n < 256; n++) all.push(run('leaver', { hasLeft: () => haveLeft }));
  all.push(run('too many', {}));
  await all.at(-1);
  haveLeft = true;
  all.push(
    run('low', { priority: 1 }),
    run('high', { priority: 2n }),
    run('late', { signal: timeout.signal }),
  );
  await run('too large', { bytes: 5 * 2 ** 20 });
  timeout.abort();
  await Promise.all(all);
  assert.equal(
    [...new Set(ends)],
    [
      'too many: overloaded',
      'leaver: client_left',
      'too large: overloaded',
      'late: overloaded',
      'first',
      'high',
      'low',
    ],
  );
});
