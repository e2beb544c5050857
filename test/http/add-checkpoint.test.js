// Each MUST of tlog-witness's add-checkpoint and monitor sections.

import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import * as assert from 'uvu/assert';
import { after, test } from '../support/harness.js';
import { cli, fails, homeOf, succeeds, witnessHome, witnessOf } from '../support/process.js';
import { referenceTree } from '../support/reference-tree.js';
import {
  cosignatureTime,
  ecdsaKey,
  ed25519Key,
  mldsaKey,
  push,
  pushingLog,
  requestBody,
} from '../support/tlog.js';
import { base64, hex, seed, tempFile, until } from '../support/tools.js';
import { metricsOf } from '../support/watching.js';

const log = pushingLog();
const fork = log.fork();
const textOf = (note) => note.slice(0, note.indexOf('\n\n') + 1);
const clockAt = (seconds) => ({
  env: {
    TEST_CLOCK: seconds,
    NODE_OPTIONS: `--import ${new URL('../support/set-clock.js', import.meta.url)}`,
  },
});

async function expect(witness, status, ...bodies) {
  for (const body of bodies) {
    const reply = await push(witness, body);
    assert.is(reply.status, status, `${reply.status} ${reply.text} for:\n${body.slice(0, 300)}`);
  }
}

test('200: cosigns the whole checkpoint with each key and a timestamp, whatever the content type', async () => {
  const witness = await witnessOf([log], '--mldsa');
  await expect(witness, 200, log.body(0, 0), log.body(0, 3));
  const { text } = await push(witness, log.body(3, 9, 'an extension\n'), {
    'content-type': 'application/json',
  });
  assert.match(text, /^(— test\.example\/w \S+\n){2}$/);
  assert.is(witness.vkeys.length, 2);
  for (const vkey of witness.vkeys) {
    assert.ok(
      Math.abs(Number(cosignatureTime(vkey, log.note(9, 'an extension\n'), text)) - Date.now() / 1000) < 30,
    );
  }
  const printed = await succeeds(witness.home.cli('key'));
  for (const key of [hex(witness.home.publicKey), ...witness.vkeys])
    assert.match(printed, `witness test.example/w ${key} http`);
});

test('405: the request must be a POST', async () => {
  assert.is((await fetch(`${(await witnessOf([])).url}/add-checkpoint`)).status, 405);
});

test('400: anything malformed', async () => {
  const good = log.body(0, 3);
  const signed = (text) => requestBody(0, [], `${text}\n${log.key.line(text)}`);
  const root = base64(log.tree.head(3n).root);
  await expect(
    await witnessOf([log]),
    400,
    '',
    log.note(3),
    good.trimEnd(),
    `${good}\n`,
    `\uFEFF${good}`,
    good.replaceAll('\n', '\r\n'),
    good.replace('\n\n', '\n'),
    good.replace('—', '-'),
    Buffer.concat([Buffer.from(good), Buffer.from('— \xff AAAAAAAA\n', 'latin1')]),
    `${good}— a+b AAAAAAAA\n`,
    `${good}— short AAAA\n`,
    requestBody(0, [], `${textOf(log.note(3))}\n`),
    ...['old 00', 'old +0', 'old  0', 'old', 'Old 0', 'old 0 ', 'old -1', `old ${2n ** 64n}`].map((line) =>
      good.replace('old 0', line),
    ),
    ...[base64(seed(1)).slice(0, -1), base64(seed(1)).replace('E=', 'F='), 'AAAA', hex(seed(1))].map((line) =>
      good.replace('\n', `\n${line}\n`),
    ),
    requestBody(1, Array(64).fill(seed(1)), log.note(3)),
    ...[`03\n${root}\n`, '3\n', '3\nAAAA\n', `3\n${root}\n\nx\n`, `3\n${root}\n\t\n`].map((rest) =>
      signed(`${log.origin}\n${rest}`),
    ),
  );
});

test('400: an old size above the checkpoint, before any 409', async () => {
  await expect(await witnessOf([log]), 400, log.body(4, 3));
});

test('404: an unknown origin', async () => {
  await expect(await witnessOf([log]), 404, pushingLog('log.example/b', { key: log.key }).body(0, 1));
});

test("403: no trusted key's signature, or a bad one beside a good one; unknown keys are ignored", async () => {
  const witness = await witnessOf([log]);
  const impostor = pushingLog(log.origin, { key: ed25519Key(log.origin, { secret: 'other' }) });
  const bad = log.key.line('other text\n');
  await expect(
    witness,
    403,
    impostor.body(0, 3),
    log.body(0, 3).replace('\n3\n', '\n4\n'),
    log.body(0, 3) + bad,
    requestBody(0, [], `${textOf(log.note(3))}\n${bad.slice(0, -9)}\n`),
  );
  await expect(
    witness,
    200,
    log.body(0, 3) + impostor.key.line('x\n') + bad.replace(log.origin, 'same-id-other-name'),
  );
});

test('409: another old size, answered with ours as text/x.tlog.size', async () => {
  const witness = await witnessOf([log]);
  assert.is((await push(witness, log.body(2, 5))).text, '0\n');
  const huge = 2n ** 63n + 1n;
  await expect(witness, 200, log.body(0, huge));
  for (const body of [log.body(0, 5), log.body(huge - 1n, huge + 4n), log.body(huge + 1n, huge + 4n)]) {
    const { status, text, headers } = await push(witness, body);
    assert.equal([status, text, headers.get('content-type')], [409, `${huge}\n`, 'text/x.tlog.size']);
  }
});

test('422: a wrong empty root, a proof from size 0, a bad proof, another root for one size', async () => {
  const witness = await witnessOf([log]);
  const falselyEmpty = log.fork({ head: () => log.tree.head(1n) });
  await expect(witness, 422, falselyEmpty.body(0, 0), requestBody(0, [seed(1)], log.note(5)));
  await expect(witness, 200, log.body(0, 5));
  await expect(
    witness,
    422,
    fork.body(5, 7),
    fork.body(5, 5),
    requestBody(5, [], log.note(7)),
    requestBody(5, [seed(1)], log.note(5)),
    requestBody(5, Array(63).fill(seed(1)), log.note(7)),
  );
  await expect(witness, 200, log.body(5, 7));
});

test('persists the checkpoint before it answers', async () => {
  const home = await homeOf([log]);
  const witness = await home.spawn();
  await expect(witness, 200, log.body(0, 5));
  await witness.stop('SIGKILL');
  await expect(await home.start(), 409, fork.body(0, 5));
});

test('of concurrent requests from one old size, exactly one wins', async () => {
  const witness = await witnessOf([log]);
  await expect(witness, 200, log.body(0, 70));
  const sizes = Array.from({ length: 30 }, (_, i) => 71 + i);
  const replies = await Promise.all(sizes.map((size) => push(witness, log.body(70, size))));
  const winners = sizes.filter((_, i) => replies[i].status === 200);
  assert.is(winners.length, 1);
  assert.is(replies.filter(({ text }) => text === `${winners[0]}\n`).length, 29);
});

test('among concurrent requests, whose signatures go to the second thread, each forgery gets 403', async () => {
  const logs = Array.from({ length: 40 }, (_, i) => pushingLog(`${i}.example`));
  const witness = await witnessOf(logs);
  const isForged = (i) => i % 2 === 1;
  const bodies = logs.map((each, i) => each.body(0, 3).replace('\n3\n', isForged(i) ? '\n4\n' : '$&'));
  // In one write, so that all are under way at once.
  const socket = connect(new URL(witness.url).port, '127.0.0.1');
  after(() => socket.destroy());
  socket.write(
    bodies
      .map(
        (body) =>
          `POST /add-checkpoint HTTP/1.1\r\nHost: a\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
      )
      .join(''),
  );
  let replies = '';
  socket.on('data', (bytes) => {
    replies += bytes;
  });
  const statuses = () => replies.match(/(?<=HTTP\/1.1 )\d+/g);
  await until(() => statuses()?.length === logs.length);
  assert.equal(
    statuses(),
    logs.map((_, i) => (isForged(i) ? '403' : '200')),
  );
});

test("monitors get the checkpoint with the log's signature and the cosignatures, and 404 before that", async () => {
  const witness = await witnessOf([log], '--mldsa');
  const url = `${witness.url}/${log.id}/checkpoint`;
  assert.is((await fetch(url)).status, 404);
  const { text } = await push(witness, `${log.body(0, 5)}— stranger AAAAAAAA\n`);
  assert.is(await (await fetch(url)).text(), log.note(5) + text);
  assert.is((await fetch(url, { method: 'POST' })).status, 404);
});

test('takes 16 signatures of post-quantum size, and answers 413 before a longer body ends', async () => {
  const witness = await witnessOf([log]);
  await expect(
    witness,
    200,
    log.body(0, 5) +
      Array.from({ length: 16 }, (_, i) => `— pq${i} ${base64(Buffer.alloc(5000))}\n`).join(''),
  );
  for (const [headers, sent] of [
    [{ 'content-length': 2 ** 30 }, 1],
    [{}, 128 * 1024 + 1],
  ]) {
    const unfinished = request(`${witness.url}/add-checkpoint`, { method: 'POST', headers }).on(
      'error',
      () => {},
    );
    unfinished.write(Buffer.alloc(sent));
    assert.is((await once(unfinished, 'response'))[0].statusCode, 413);
    unfinished.destroy();
  }
});

test('takes Ed25519, ECDSA and ML-DSA log keys, several for one origin, and sigsum/v1', async () => {
  const origin = 'an origin - with spaces';
  const keys = [
    ed25519Key('a'),
    mldsaKey('b'),
    ...['P-256', 'P-384', 'P-521'].map((curve) => ecdsaKey('c', curve)),
  ];
  const { publicKey } = ed25519Key('sigsum');
  const sigsumOrigin = `sigsum.org/v1/tree/${pushingLog(Buffer.from(publicKey), { key: log.key }).id}`;
  const witness = await witnessOf([
    {
      table: `[[log]]\nprotocol = "tlog"\norigin = "${origin}"\nvkey = ${JSON.stringify(keys.map(({ vkey }) => vkey))}`,
    },
    { table: `[[log]]\nprotocol = "sigsum/v1"\npublic_key = "${hex(publicKey)}"` },
  ]);
  for (const [size, key] of keys.entries()) {
    const body = pushingLog(origin, { key }).body(size, size + 1);
    await expect(
      witness,
      403,
      body.replace(`${origin}\n${size + 1}`, `${origin}\n99`),
      requestBody(
        0,
        [],
        `${origin}\n9\n${base64(seed(1))}\n\n${/^— \S+ .{12}/.exec(key.line('x\n1\n\n'))[0]}\n`,
      ),
    );
    await expect(witness, 200, body);
  }
  await expect(
    witness,
    200,
    pushingLog(sigsumOrigin, { key: ed25519Key(sigsumOrigin, { secret: 'sigsum' }) }).body(0, 1),
  );
});

test('timestamps are fresh, hold still for a step back of a minute, and follow a larger one with a warning', async () => {
  const home = await witnessHome();
  home.set('metrics_listen = "127.0.0.1:0"');
  home.append(log.table);
  for (const [clock, old, size, expected, steps] of [
    [1000, 0, 5, 1000n, 0],
    [2000, 5, 5, 2000n, 0],
    [1940, 5, 5, 2000n, 0],
    [1940, 5, 6, 2000n, 0],
    [1939, 6, 6, 1939n, 1],
  ]) {
    const witness = await home.spawn(clockAt(clock));
    const { text } = await push(witness, log.body(old, size));
    assert.is(cosignatureTime((await witness.api('/witness')).vkeys[0], log.note(size), text), expected);
    assert.match(await metricsOf(witness), `clock_steps_total ${steps}\n`);
    await witness.stop();
    assert.is(
      witness.lines().filter(({ level, code }) => level === 'warn' && code === 'clock_step').length,
      steps,
    );
  }
});

test('starts from trusted_head', async () => {
  const witness = await witnessOf([
    { table: `${log.table}trusted_head = { size = 3, root = "${base64(referenceTree().head(3n).root)}" }` },
  ]);
  await expect(witness, 409, fork.body(0, 5));
  await expect(witness, 422, fork.body(3, 5));
  await expect(witness, 200, log.body(3, 5));
});

test('does not read on after a 413', async () => {
  const socket = connect(new URL((await witnessOf([])).url).port, '127.0.0.1');
  let [reply, sent] = ['', 0];
  socket
    .on('data', (text) => {
      reply += text;
    })
    .on('error', () => {});
  socket.allowHalfOpen = true;
  socket.write(`POST /add-checkpoint HTTP/1.1\r\nHost: a\r\nContent-Length: ${2 ** 28}\r\n\r\n`);
  const megabyte = Buffer.alloc(2 ** 20);
  while (sent < 256 && !(await new Promise((resolve) => socket.write(megabyte, resolve)))) sent++;
  socket.destroy();
  assert.match(reply, ' 413 ');
  assert.ok(sent < 32, `it took ${sent} MiB`);
});

test('extension lines under only an ML-DSA signature are neither cosigned nor verified', async () => {
  const quantum = pushingLog(log.origin, { key: mldsaKey(log.origin) });
  for (const vkeys of [[log.key.vkey, quantum.key.vkey], [quantum.key.vkey]]) {
    const witness = await witnessOf([
      { table: `[[log]]\nprotocol = "tlog"\nvkey = ${JSON.stringify(vkeys)}` },
    ]);
    await expect(witness, 403, quantum.body(0, 3, 'not signed\n'));
    await expect(witness, 200, quantum.body(0, 3));
  }
  const verify = (note) => cli('verify', 'head', tempFile(note), '--log-key', quantum.key.vkey);
  await fails(verify(quantum.note(3, 'not signed\n')), 1, 'no signature covers');
  await succeeds(verify(quantum.note(3)));
});

test('warns of an ML-DSA key that init did not make for this store', async () => {
  const [first, home] = [await witnessOf([], '--mldsa'), await witnessHome()];
  home.set(`mldsa_key = "${first.home.dir}/keys/witness-mldsa.key"`);
  assert.match((await home.start()).stderr, 'new to this store');
  assert.not.match(first.stderr, 'new to this store');
});
