// These go by the clock, and so need the machine to themselves.

import * as assert from 'uvu/assert';
import { fakeAgent, witnessWithAgent } from '../support/agent.js';
import { test } from '../support/harness.js';
import { count, pushEachSecond } from '../support/pressure.js';
import { fails, health } from '../support/process.js';
import { push, pushingLog, statusOf } from '../support/tlog.js';
import { sleep } from '../support/tools.js';

const logs = Array.from({ length: 11 }, (_, index) => pushingLog(`log.example/${index}`));

test('a slow key is shared among the logs, and the rest get 503 before they give up', async () => {
  const [agent, seconds] = [fakeAgent(140), 8];
  const witness = await witnessWithAgent(agent, logs);
  const replies = await pushEachSecond(witness, logs, seconds, 10);
  const all = replies.flat();
  assert.ok(count(all, 200) * 140 >= 0.7 * 1000 * seconds, `${count(all, 200)} cosignatures`);
  assert.ok(count(all, 0) <= 3, `${count(all, 0)} gave up`);
  for (const own of replies) assert.ok(count(own, 200) > 0, JSON.stringify(replies));
  assert.is(await health(witness), 200);
  const codes = witness.lines().flatMap(({ code }) => (code?.startsWith('signer') ? code : []));
  assert.equal(codes, ['signer_busy']);
  await fails(witness.home.cli('status', '--check'), 1, 'signs more slowly');
});

test("strangers' replays do not keep a slow key from logs that grow", async () => {
  const agent = fakeAgent(140);
  const witness = await witnessWithAgent(agent, logs);
  for (const each of logs) await push(witness, each.body(0, 1));
  let replaying = true;
  const strangers = [...logs, ...logs].map(async (each) => {
    for (let size = 1; replaying; await sleep(30)) {
      const { status, text } = await push(witness, each.body(size, size));
      if (status === 409) size = Number(text);
    }
  });
  const statuses = [];
  for (const each of logs.slice(0, 8)) {
    await sleep(100);
    statuses.push(await statusOf(witness, each.body(1, 2)));
  }
  replaying = false;
  await Promise.all(strangers);
  assert.equal(statuses, Array(8).fill(200));
});

/** Strangers replay each log's last checkpoint until the result is called. */
function replaying(witness, replayed) {
  let goOn = true;
  const strangers = replayed.map(async (each) => {
    for (let size = 0; goOn; await sleep(10)) {
      const { status, text } = await push(witness, each.body(size, size));
      if (status === 409) size = Number(text);
    }
  });
  return () => {
    goOn = false;
    return Promise.all(strangers);
  };
}

test("a replay that waits for a slow key gives way to its own log's next checkpoint", async () => {
  const witness = await witnessWithAgent(fakeAgent(140), logs);
  const stop = replaying(witness, logs);
  const replies = (await pushEachSecond(witness, logs.slice(0, 4), 5, 230)).flat();
  await stop();
  const late = replies.filter(({ status, ms }) => status !== 200 || ms > 600);
  assert.ok(late.length <= 2, JSON.stringify(late));
});

test('a log that does not grow is still renewed while others fill a slow key', async () => {
  const witness = await witnessWithAgent(fakeAgent(140), logs);
  const [idle, ...growing] = logs;
  await push(witness, idle.body(0, 1));
  const others = pushEachSecond(witness, growing, 6, 90);
  const statuses = [];
  for (await sleep(2000); statuses.length < 3; await sleep(1000))
    statuses.push(await statusOf(witness, idle.body(1, 1)));
  await others;
  assert.ok(statuses.includes(200), String(statuses));
});
