import * as assert from 'uvu/assert';
import { gate } from '../../dist/system/gate.js';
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
