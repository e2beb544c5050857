import { Readable } from 'node:stream';
import { v0 } from 'treewitness';
import * as assert from 'uvu/assert';
import { nextDelay } from '../../dist/service/pull/pollers.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { fails, health, launch, MAIN, succeeds, witnessHome } from '../support/process.js';
import { hex, seed, serve, sleep, until } from '../support/tools.js';

const isPost = (request) => request.url.endsWith('add-cosignature');
const errorOf = (witness, log) => until(async () => (await witness.api(`/logs/${log.id}`)).last_error);

async function setUp(options) {
  const home = await witnessHome();
  const log = await v0Log(home, options);
  home.append(log.table(options?.interval));
  return { home, log };
}

for (const protocol of ['sigsum/v0', 'st/v0']) {
  test(`${protocol}: cosigns a growing and an idle log, and serves its view`, async () => {
    let clock = BigInt(Math.floor(Date.now() / 1000)) - 100n;
    const { home, log } = await setUp({ protocol, leaves: 0, now: () => clock++ });
    const witness = await home.start();
    for (const leaves of [0, 1, 6, 0]) {
      log.publish(leaves);
      await until(log.hasCosignature);
    }
    const reply = await fetch(`${witness.url}/${log.id}/${protocol}/get-tree-head-cosigned`);
    const head = v0.endpoints(log.adapter).getTreeHeadCosigned.reply.decode(await reply.text());
    assert.is(head.timestamp, log.toSign.timestamp);
    assert.ok(v0.verifyTreeHead(log.adapter, head, head.signature));
    assert.ok(v0.verifyTreeHead(log.adapter, head, head.cosignatures[0].signature, home.publicKey));

    const { items, next } = await witness.api('/logs');
    assert.equal([items[0].head.size, items[0].trust, items[0].state, next], ['7', 'first_use', 'ok', null]);
    assert.ok(items[0].last_seen && items[0].last_delivered);
    assert.is((await witness.api('/witness')).public_key, hex(home.publicKey));
    assert.is(await health(witness), 200);
    assert.is((await fetch(`${witness.url}/${hex(seed(0))}/${protocol}/get-tree-head-cosigned`)).status, 404);
    assert.match(
      await succeeds(home.cli('status', log.id, '--url', witness.url)),
      /ok\nSize +7\n[\s\S]*trusted on first use/,
    );
    assert.is((await witness.stop()).status, 0);
  });

  test(`${protocol}: refuses a head signed by another key`, async () => {
    const { home, log } = await setUp({ protocol });
    home.edit((text) => text.replace(hex(log.adapter.publicKey), hex(home.publicKey)));
    await fails(home.cli('run', '--once'), 1, '"code":"bad_signature"');
    assert.not(log.hasCosignature());
  });
}

test('delivers again to a log that lost its cosignatures, over one kept connection', async () => {
  const { home, log } = await setUp();
  let connections = 0;
  log.server.on('connection', () => connections++);
  const witness = await home.start();
  await until(() => log.requests.length > 6);
  log.toSign.cosignatures.length = 0;
  await until(log.hasCosignature);
  assert.is(connections, 1);
  assert.is((await witness.api(`/logs/${log.id}`)).last_error, null, 'a duplicate counts as delivered');
});

test('polls again at once when it loses the race with a rotation', async () => {
  const { home, log } = await setUp({ interval: '1h' });
  log.intercept = (request) => {
    if (isPost(request) && log.tree.size === 3n) log.publish(2);
  };
  await succeeds(home.cli('run', '--once'));
  assert.ok(log.toSign.size === 5n && log.hasCosignature());
});

test('delivers a head whose post failed, after a restart', async () => {
  const { home, log } = await setUp();
  log.intercept = (request, reply) => isPost(request) && reply.writeHead(500).end('error=busy\n');
  await fails(home.cli('run', '--once'), 1, /500 \\"busy/);
  log.intercept = undefined;
  await succeeds(home.cli('run', '--once'));
  assert.ok(log.hasCosignature());
});

test('says what to do when the log does not know the witness', async () => {
  const { home } = await setUp({ witnesses: [seed(1)] });
  await fails(home.cli('run', '--once'), 1, /unknown_witness.*treewitness key/);
});

test('logs a lasting fault when it starts and when it ends', async () => {
  const { home, log } = await setUp({ interval: '10ms' });
  log.intercept = (_, reply) => reply.writeHead(502).end(`\x1b[2J\u009b ${Math.random()}`);
  const witness = await home.start();
  await until(() => log.requests.length > 4);
  log.intercept = undefined;
  await until(() => witness.stderr.includes('recovered'));
  assert.is(witness.lines().filter((line) => line.level === 'warn').length, 1);
  assert.not.match(witness.stderr.replaceAll('\n', ''), /\p{Cc}/u);
});

test('waits as long as Retry-After says', async () => {
  const { home, log } = await setUp({ interval: '10ms' });
  const times = [];
  log.intercept = (_, reply) =>
    times.push(performance.now()) && reply.writeHead(429, { 'retry-after': '1' }).end();
  await home.start();
  await until(() => times.length > 1);
  assert.ok(times[1] - times[0] > 950);
});

test('backs off with jitter, up to a cap', () => {
  for (const [interval, failures, most] of [
    [1e4, 0, 1e4],
    [1e4, 3, 4e4],
    [1e4, 5000, 6e4],
    [100, 50, 1600],
    [36e5, 9, 36e5],
  ]) {
    const delays = Array.from({ length: 50 }, () => nextDelay(interval, failures));
    assert.ok(delays.every((delay) => delay <= most && delay >= 0.9 * most) && new Set(delays).size > 1);
  }
});

test('logs that hang, drip, flood or redirect delay no other, nor a stop', async () => {
  const { home, log: healthy } = await setUp();
  let strayed = 0;
  const elsewhere = await serve((_, reply) => reply.end(String(strayed++)));
  const chunk = Buffer.alloc(1 << 16, 'a');
  async function* drip() {
    for (let i = 0; i < 100; i++) yield sleep(50, 'a');
  }
  const cases = [
    ['timeout', () => true],
    ['timeout', (_, reply) => Readable.from(drip()).pipe(reply)],
    ['reply_too_large', (_, reply) => Readable.from(Array(1 << 14).fill(chunk)).pipe(reply)],
    ['redirect', (_, reply) => reply.writeHead(302, { location: elsewhere.url }).end()],
    ['redirect', (request, reply) => reply.writeHead(302, { location: request.url }).end()],
    ['malformed', (_, reply) => reply.end('<html>')],
  ];
  const bad = [];
  for (const [, intercept] of cases) {
    bad.push(Object.assign(await v0Log(home), { intercept }));
    home.append(`${bad.at(-1).table()}timeout = "500ms"\n`);
  }
  home.append(Object.assign(await v0Log(home), { intercept: () => true }).table());
  const witness = await home.spawn();
  for (const [index, [code]] of cases.entries()) {
    healthy.publish(1);
    await until(healthy.hasCosignature, 3000);
    assert.is((await errorOf(witness, bad[index])).code, code);
  }
  assert.is(strayed, 0);
  const stopping = performance.now();
  assert.is((await witness.stop()).status, 0);
  assert.ok(performance.now() - stopping < 4000);
});

test('follows a redirect within the host', async () => {
  const { home, log } = await setUp();
  home.edit((text) => text.replace(log.url, `${log.url}/old`));
  log.intercept = ({ url }, reply) =>
    url.startsWith('/old') && reply.writeHead(308, { location: url.slice(4) }).end();
  await succeeds(home.cli('run', '--once'));
  assert.ok(log.hasCosignature());
});

test('tells a log that always rejects our signature from a lost race', async () => {
  const { home, log } = await setUp();
  log.intercept = (request, reply) =>
    isPost(request) && reply.writeHead(400).end('Error=invalid signature\n');
  await fails(home.cli('run', '--once'), 1, 'cosignature_rejected');
});

test('--once stops at a signal', async () => {
  const { home, log } = await setUp();
  home.append('timeout = "1h"');
  log.intercept = () => true;
  const once = launch(process.execPath, [MAIN, 'run', '--once', '--config', home.config]);
  await until(() => log.requests.length > 0);
  assert.is((await once.stop()).status, 1);
});
