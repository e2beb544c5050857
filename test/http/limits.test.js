import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { encodePublicKey } from '../../dist/keys/files/openssh.js';
import { nativeSigner } from '../../dist/keys/native/primitives.js';
import { LIMITS } from '../../dist/system/limits.js';
import { hangUps } from '../support/floods.js';
import { after, test } from '../support/harness.js';
import { health, homeOf, succeeds, withLimit, witnessHome, witnessOf } from '../support/process.js';
import { push, pushingLog, signSubtree, statusOf } from '../support/tlog.js';
import { seed, serve, sleep, tempDir, until } from '../support/tools.js';

const log = pushingLog();
const BUSY = /HTTP\/1.1 503 [\s\S]*retry-after: 1/i;
const post = (body, length = Buffer.byteLength(body), path = '/add-checkpoint') =>
  `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n${body}`;

function open({ url }, text = '') {
  const socket = Object.assign(connect(new URL(url).port, '127.0.0.1'), { reply: '' });
  socket
    .on('error', () => {})
    .on('data', (bytes) => {
      socket.reply += bytes;
    })
    .write(text);
  after(() => socket.destroy());
  return socket;
}

test('431 for large headers, 408 for slow requests, 503 for too many large bodies; a log is served meanwhile', async () => {
  const witness = await witnessOf([log]);
  assert.is((await fetch(witness.url, { headers: { a: 'a'.repeat(LIMITS.headerBytes) } })).status, 431);
  const slow = ['', 'GET / HTTP/1.1\r\n', post('old', 99)].map((text) => open(witness, text));
  const large = Array.from({ length: 300 }, () =>
    open(witness, post('a'.repeat(LIMITS.bodyBytes - 1), LIMITS.bodyBytes)),
  );
  await until(() => large.filter(({ reply }) => BUSY.test(reply)).length >= 44);
  assert.is(await statusOf(witness, log.body(0, 1)), 200);
  await until(() => [...slow, ...large].every(({ reply }) => reply), 15_000);
  for (const { reply } of slow) assert.match(reply, ' 408 ');
  assert.is(await statusOf(witness, 'a'.repeat(LIMITS.bodyBytes)), 400, 'the memory is free again');
});

test('503 past the limit of connections, and idle ones make room', async () => {
  const home = await witnessHome();
  // The real limit needs more files than some systems let a test open.
  const witness = await home.spawn(withLimit('connections', 20));
  const ask = async () =>
    (await once(open(witness, 'GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n'), 'data')).toString();
  for (let i = 0; i < 20; i++) assert.match(await ask(), ' 200 ');
  assert.match(await ask(), BUSY);
  await until(async () => (await ask()).includes(' 200 '));
});

test('503 past the limits of queued work, which come back when clients leave', async () => {
  const dir = tempDir();
  let asked = 0;
  // It answers the check at the start, and then hangs.
  const agent = createServer((socket) =>
    socket.on('error', () => {}).on('data', () => asked++ || socket.destroy()),
  ).listen(join(dir, 'agent'));
  after(() => agent.close());
  writeFileSync(join(dir, 'key.pub'), encodePublicKey(nativeSigner(seed(1)).publicKey));
  const home = await witnessHome('--key', join(dir, 'key.pub'));
  const other = pushingLog('other.example');
  home.append(log.table + other.table);
  const witness = await home.spawn({ env: { SSH_AUTH_SOCK: join(dir, 'agent') } });

  const pusher = open(witness, post(log.body(0, 2)).repeat(257));
  await until(() => asked > 1, 4000);
  assert.is(await statusOf(witness, log.body(0, 1)), 503, "this log's queue is full");
  assert.is(await statusOf(witness, other.body(1, 2)), 409, 'another log has its own');
  pusher.destroy();

  // Replies to pipelined requests wait behind the first, which hangs.
  const reader = open(
    witness,
    ['/healthz', ...Array(LIMITS.readsAtOnce).fill('/api/v1/witness')]
      .map((path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`)
      .join(''),
  );
  await once(reader, 'connect');
  await sleep(200);
  const read = async () => (await fetch(`${witness.url}/api/v1/witness`)).status;
  await until(async () => (await read()) === 503, 4000);
  await succeeds(home.cli('status'));
  reader.destroy();
  await until(async () => (await read()) === 200, 4000);
  assert.is(await health(witness), 503);
});

test("a reload may take longer than a stranger's connection may be silent", async () => {
  const home = await witnessHome();
  const witness = await home.spawn(withLimit('idleMs', 500));
  const silent = open(witness);
  home.append(`[[log_list]]\nsource = "${(await serve(() => {})).url}"`);
  assert.match(await succeeds(home.cli('reload')), 'Reloaded');
  await until(() => silent.closed, 1000);
});

test('clients that send a whole request and hang up hold nothing, on any route', async () => {
  const home = await homeOf([log], '--mldsa');
  const witness = await home.spawn(withLimit('readsAtOnce', 8));
  const subtree = log.subtreeBody(0, 4, 8, (await push(witness, log.body(0, 8))).text);
  const posts = {
    '/sign-subtree': subtree,
    '/add-checkpoint': log.body(8, 8),
    [`/api/v1/logs/${log.id}/check`]: log.note(8),
  };
  const reads = ['/', `/${log.id}/checkpoint`, '/api/v1/logs'];
  const requests = [
    ...Object.entries(posts).map(([path, body]) => post(body, undefined, path)),
    ...reads.map((path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`),
  ];
  for (const request of requests) {
    await hangUps(witness, request, 50);
    await hangUps(witness, request.repeat(5), 20);
  }
  const statusOfRead = async (path) => (await fetch(witness.url + path)).status;
  const allPlaces = () => Promise.all(Array.from({ length: 8 }, (_, n) => statusOfRead(reads[n % 3])));
  await until(async () => (await allPlaces()).every((status) => status === 200), 5000);
  assert.is((await signSubtree(witness, subtree)).status, 200);
  assert.is(await statusOf(witness, log.body(8, 9)), 200);
});
