import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { LIMITS } from '../../dist/http/limits.js';
import { nativeSigner } from '../../dist/keys/native.js';
import { encodePublicKey } from '../../dist/keys/openssh.js';
import { MAX_PUSHES_AT_ONCE } from '../../dist/service/push/push.js';
import { after, test } from '../support/harness.js';
import { health, preloading, succeeds, witnessHome, witnessOf } from '../support/process.js';
import { pushingLog, statusOf } from '../support/tlog.js';
import { seed, serve, tempDir, until } from '../support/tools.js';

const log = pushingLog();
const BUSY = /HTTP\/1.1 503 [\s\S]*retry-after: 1/i;
const post = (body, length = Buffer.byteLength(body)) =>
  `POST /add-checkpoint HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n${body}`;

const withLimit = (name, value) =>
  preloading(
    `import { LIMITS } from '${new URL('../../dist/http/limits.js', import.meta.url)}'; LIMITS.${name} = ${value};`,
  );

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
  home.append(log.table);
  const witness = await home.spawn({ env: { SSH_AUTH_SOCK: join(dir, 'agent') } });

  open(witness, post(log.body(0, 1)).repeat(MAX_PUSHES_AT_ONCE));
  await until(async () => asked > 1 && (await statusOf(witness, 'x')) === 503, 4000);

  // Replies to pipelined requests wait behind the first, which hangs.
  const reader = open(
    witness,
    ['/healthz', ...Array(LIMITS.readsAtOnce).fill('/api/v1/witness')]
      .map((path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`)
      .join(''),
  );
  const read = async () => (await fetch(`${witness.url}/api/v1/witness`)).status;
  await until(async () => (await read()) === 503, 4000);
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
