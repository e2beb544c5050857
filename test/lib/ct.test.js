import { generateKeyPairSync } from 'node:crypto';
import * as assert from 'uvu/assert';
import { servedLog, untilFollowed } from '../support/apis.js';
import { test } from '../support/harness.js';
import { onLoopback, overTls, trustingCertificate } from '../support/network.js';
import {
  cli,
  fails,
  homeOf,
  homeWithKeyOf,
  launch,
  MAIN,
  pushOnce,
  succeeds,
  witnessOf,
} from '../support/process.js';
import { ctKey, ed25519Key, listOf, push, pushingLog, requestBody, statusOf } from '../support/tlog.js';
import { base64, tempFile, until } from '../support/tools.js';

const ctLog = (origin, pair) => pushingLog(origin, { key: ctKey(origin, pair) });
const log = ctLog('ct.example/2027h1');
/** The same log under another name, which anyone can put on its heads. */
const alias = ctLog('alias.example', log.key.pair);

test('pulls and audits a CT log by the key and URL that a CT log list gives, though its heads are old', async () => {
  const served = await servedLog('tlog-tiles', log);
  const [key, origin] = [base64(log.key.publicKey), `https://${log.origin}/`];
  for (const setting of [`public_key = "${key}"`, `vkey = "${key}"`, `vkey = "${log.key.vkey}"`]) {
    const table = served.table().replace(/origin.*\nvkey.*/, `origin = "${origin}"\n${setting}`);
    const witness = await witnessOf([{ table }]);
    await untilFollowed(witness, served);
    served.size += 300n;
    await untilFollowed(witness, served);
    assert.equal((await witness.api(`/logs/${log.id}`)).keys, [log.key.vkey]);
    const ask = ['--log-url', served.url, '--witness', `${witness.vkeys[0]}@${witness.url}`];
    await succeeds(cli('audit', '--log-key', key, '--origin', origin, ...ask));
    await fails(cli('audit', '--log-key', key, ...ask), 2, '--origin is missing');
  }
});

test('a CT signature passes only as it was made, under its own origin and without extension lines', async () => {
  const second = ed25519Key(log.origin);
  const witness = await witnessOf([
    { table: log.table.replace(/vkey = (.*)/, `vkey = [$1, "${second.vkey}"]`) },
  ]);
  const [text, line] = log.note(5).split('\n\n');
  const bytes = Buffer.from(line.split(' ')[2], 'base64');
  const changed = [4, 11, 12, 13, 14, 15, 30].map((at) => bytes.map((byte, index) => byte ^ (index === at)));
  for (const forged of [...changed, Buffer.concat([bytes, Buffer.of(0)]), bytes.subarray(0, 9)])
    assert.is(
      await statusOf(witness, requestBody(0, [], `${text}\n\n— ${log.origin} ${base64(forged)}\n`)),
      403,
    );
  assert.is(await statusOf(witness, log.body(0, 5, 'extension\n')), 403);
  assert.is(
    await statusOf(witness, log.body(0, 5, 'extension\n') + second.line(`${text}\nextension\n`)),
    403,
  );
  assert.is(await statusOf(witness, log.body(0, 5)), 200);

  const verify = (note) => cli('verify', 'head', tempFile(note), '--log-key', log.key.vkey);
  await succeeds(verify(log.note(5)));
  await fails(verify(log.note(5).replace(log.origin, 'other.example')), 1, 'does not verify');
});

test('the config refuses a CT key without its origin, under another, or under two', async () => {
  const rsa = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({
    format: 'der',
    type: 'spki',
  });
  const bare = (key) => `[[log]]\nprotocol = "tlog"\npublic_key = "${key}"\n`;
  for (const [table, message] of [
    [bare(base64(log.key.publicKey)), 'log 1: origin is missing'],
    [bare(base64(rsa)), 'public_key is not a whole public key of Ed25519, P-256'],
    [bare('ab'.repeat(32)), 'any other key is a vkey'],
    [log.table.replace(log.origin, 'other.example'), "a CT log's origin is the name of its key"],
    [log.table + alias.table, `log 2: the log's key belongs to another origin (${log.origin})`],
  ])
    await fails((await homeOf([{ table }])).cli('check'), 2, message);
});

test('a list cannot bring a CT key under a second origin', async () => {
  for (const tables of [[listOf(log, alias)], [log, listOf(alias)], [listOf(log), listOf(alias)]]) {
    const witness = await witnessOf(tables);
    assert.is(await statusOf(witness, alias.body(0, 5)), 404);
    assert.is(await statusOf(witness, log.body(0, 5)), 200);
    assert.match(witness.stderr, /skipped ."alias.example.": the log's key belongs to another origin/);
  }
});

test('the config takes a CT key from the origin that a list gave it, if nothing was cosigned there', async () => {
  const home = await homeOf([listOf(alias)]);
  await (await home.start()).stop();
  home.append(log.table);
  assert.equal(await pushOnce(home, alias.body(0, 5), log.body(0, 5)), [404, 200]);
});

test('a CT key stays with the origin that was cosigned, after that has left the config and the store has moved', async () => {
  const first = await homeOf([log]);
  assert.equal(await pushOnce(first, log.body(0, 5)), [200]);
  const exported = await first.export('--retire');
  // Format 1's exports name no keys of tables, so only the binding stops the alias there.
  for (const [file, refusal] of [
    [exported, /^404 /],
    [exported.replace(/,"log_keys":\[.*?\]/, ''), /^422 key_bound:/],
  ]) {
    const moved = await homeWithKeyOf(first);
    await succeeds(moved.import(file));
    moved.append(alias.table);
    await fails(moved.cli('run', '--once'), 2, `belongs to another origin (${log.id})`);
    moved.edit((text) => text.replace(alias.table, listOf(alias).table));
    const { status, text } = await push(await moved.start(), alias.fork().body(0, 5));
    assert.match(`${status} ${text}`, refusal);
  }
});

test('an origin that was mistyped binds nothing', async () => {
  const served = await servedLog('tlog-tiles', log);
  const home = await homeOf([{ table: `${alias.table}url = "${served.url}"` }]);
  await fails(home.cli('run', '--once'), 1, "the checkpoint's origin is");
  home.edit((text) => text.replace(alias.table, log.table));
  await succeeds(home.cli('run', '--once'));
});

test('a CT log is one log by both its APIs, so a fork between them is found', async () => {
  const [tiled, classic] = [await servedLog('tlog-tiles', log), await servedLog('rfc6962', log)];
  const witness = await witnessOf([{ table: tiled.table() }]);
  await untilFollowed(witness, tiled);
  classic.size = 9n;
  witness.home.edit((text) => text.replace(tiled.table(), classic.table()));
  await succeeds(witness.home.cli('reload'));
  await untilFollowed(witness, classic);
  assert.is(await statusOf(witness, log.fork().body(9, 9)), 422);
  await until(async () => (await witness.api(`/logs/${log.id}`)).condition === 'forked');
});

test('rfc6962: a head is refused if any signed field is changed, or missing', async () => {
  const served = await servedLog('rfc6962', log);
  const head = await (await fetch(`${served.url}ct/v1/get-sth`)).json();
  const home = await homeOf([{ table: served.table() }]);
  for (const [change, message] of [
    [{ tree_size: 4 }, 'does not verify'],
    [{ timestamp: head.timestamp + 1 }, 'does not verify'],
    [{ tree_size: 3.5 }, 'expected a 64-bit decimal number'],
    [{ sha256_root_hash: undefined }, 'sha256_root_hash is missing'],
  ]) {
    served.intercept = (_, reply) => reply.end(JSON.stringify({ ...head, ...change }));
    await fails(home.cli('run', '--once'), 1, message);
  }
});

test("rfc6962: log add takes the log's HTTPS URL as its origin, however it is written, and warns", async () => {
  const served = await servedLog('rfc6962', log);
  const url = await overTls(served.url);
  async function add(...args) {
    const flags = [
      '--public-key',
      base64(log.key.publicKey),
      '--json',
      '--config',
      (await homeOf([])).config,
    ];
    return launch(
      process.execPath,
      [MAIN, 'log', 'add', ...args, ...flags],
      onLoopback(trustingCertificate()),
    ).ended;
  }
  const origin = url.slice('https://'.length, -1);
  for (const written of [`${url}ct/v1/get-sth`, `${url}ct/v1/`, `${url.replace('https', 'HTTPS')}x/..`]) {
    const { stdout, stderr } = await add(written);
    assert.match(stderr, `its server cannot confirm the origin "${origin}"`);
    const { name, api } = JSON.parse(stdout);
    assert.equal([name, api], [origin, 'rfc6962']);
  }
  await fails(add(served.url), 2, '--origin is missing');
  await fails(add(served.url, '--origin', log.origin), 0, `cannot confirm the origin "${log.origin}"`);
});
