import * as assert from 'uvu/assert';
import { nativeSigner } from '../../dist/keys/native.js';
import { fakeAgent } from '../support/agent.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { pushEachSecond } from '../support/pressure.js';
import { fails, homeOf } from '../support/process.js';
import { push, pushingLog, statusOf } from '../support/tlog.js';
import { seed, sleep, until } from '../support/tools.js';

const logs = Array.from({ length: 11 }, (_, index) => pushingLog(`log.example/${index}`));
const [log] = logs;

async function witnessWith(agent, tables = '') {
  const home = await homeOf(logs, '--key', `${agent.key}.pub`);
  home.set(`ssh_agent = "${agent.socket}"`);
  home.append(tables);
  return Object.assign(await home.start(), { home });
}

const count = (replies, wanted) => replies.filter(({ status }) => status === wanted).length;
const health = async ({ url }) => (await fetch(`${url}/healthz`)).status;

test("answers 503 and stores nothing when the agent's signature is wrong", async () => {
  const agent = fakeAgent();
  const { signer } = agent;
  agent.signer = nativeSigner(seed(2));
  const witness = await witnessWith(agent);
  const { status, text, headers } = await push(witness, log.body(0, 3));
  assert.equal(
    [status, text, headers.get('retry-after')],
    [503, 'ssh-agent: its signature does not verify\n', '1'],
  );
  agent.signer = signer;
  assert.is((await push(witness, log.body(0, 3))).status, 200);
});

test('a slow key is shared among the logs, and the rest get 503 at once', async () => {
  const [agent, seconds] = [fakeAgent(140), 5];
  const witness = await witnessWith(agent);
  const replies = await pushEachSecond(witness, logs, seconds, 10);
  const all = replies.flat();
  assert.ok(count(all, 200) * 140 >= 0.7 * 1000 * (seconds - 1), `${count(all, 200)} cosignatures`);
  assert.ok(count(all, 0) <= 3, `${count(all, 0)} gave up`);
  for (const own of replies) assert.ok(count(own, 200) > 0, JSON.stringify(replies));
  const prompt = all.filter(({ ms }) => ms < 400);
  assert.ok(count(prompt, 503) >= 0.8 * count(all, 503));
  assert.is(await health(witness), 200);
  const codes = witness.lines().flatMap(({ code }) => (code?.startsWith('signer') ? code : []));
  assert.equal(codes, ['signer_busy']);
  await fails(witness.home.cli('status', '--check'), 1, 'signs more slowly');
});

test('a key that has time for one push a second does not always serve the log that comes first', async () => {
  const witness = await witnessWith(fakeAgent(600));
  const replies = await pushEachSecond(witness, logs.slice(0, 3), 9, 30);
  for (const own of replies) assert.ok(count(own, 200) > 0, JSON.stringify(replies));
});

test('while a signature hangs, further pushes get 503 at once', async () => {
  const agent = fakeAgent(2500);
  const witness = await witnessWith(agent);
  const first = statusOf(witness, log.body(0, 1));
  await until(() => agent.asked > 0);
  await sleep(1000);
  assert.equal([await statusOf(witness, logs[1].body(0, 1)), agent.signatures, await first], [503, 0, 200]);
});

test('a slow key signs nothing for clients that have left', async () => {
  const agent = fakeAgent(200);
  const witness = await witnessWith(agent);
  const leaving = new AbortController();
  for (const each of logs.slice(1, 5))
    fetch(`${witness.url}/add-checkpoint`, {
      method: 'POST',
      body: each.body(0, 1),
      signal: leaving.signal,
    }).catch(() => {});
  await until(() => agent.asked === 1);
  leaving.abort();
  await until(() => agent.signatures === 1);
  assert.equal([await statusOf(witness, log.body(0, 1)), agent.signatures], [200, 2]);
});

test("strangers' replays do not keep a slow key from logs that grow", async () => {
  const agent = fakeAgent(140);
  const witness = await witnessWith(agent);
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

test('an agent that takes seconds for each signature, one at a time, is not taken for dead', async () => {
  const agent = fakeAgent(1900);
  const witness = await witnessWith(agent);
  const pushes = Promise.all(logs.slice(0, 4).map((each) => push(witness, each.body(0, 1))));
  await until(() => agent.asked > 0);
  assert.is(await health(witness), 200);
  const replies = await pushes;
  assert.ok(count(replies, 200) > 0);
  for (const { status, text, headers } of replies)
    if (status !== 200) assert.match(`${status} ${headers.get('retry-after')} ${text}`, /^503 1 .*too slow/);
  assert.not.match(witness.stderr, 'signer_unavailable');
});

test('polls wait for a slow key without keeping pushes or a stop waiting', async () => {
  const agent = fakeAgent(140);
  const pulled = await Promise.all(Array.from({ length: 40 }, () => v0Log(agent.signer)));
  const witness = await witnessWith(agent, pulled.map(({ table }) => table('1s')).join(''));
  await until(() => agent.signatures >= 4);
  assert.is(await statusOf(witness, log.body(0, 1)), 200);
  await witness.stop();
  assert.ok(agent.signatures < 20, `${agent.signatures} signatures`);
  assert.not.match(witness.stderr, 'signer_');
});
