import { readFileSync, writeFileSync } from 'node:fs';
import * as assert from 'uvu/assert';
import { servedLog, sigsumKey, untilFollowed } from '../support/apis.js';
import { test } from '../support/harness.js';
import { fails, homeOf, pushOnce, succeeds, witnessOf } from '../support/process.js';
import { ed25519Key, listOf, pushingLog, statusOf } from '../support/tlog.js';
import { hex, serve, until } from '../support/tools.js';

const log = pushingLog('a.example');
const next = pushingLog(log.origin, { key: ed25519Key('next.example') });
const textOf = (home) => readFileSync(home.config, 'utf8');
const set = (home, ...args) => home.cli('log', 'set', ...args);

test('a listed log changes its key, and keeps its head, qpd and contact', async () => {
  const witness = await witnessOf([listOf(log.entry(240))]);
  const { home } = witness;
  assert.is(await statusOf(witness, log.body(0, 5)), 200);
  await succeeds(set(home, log.origin, '--stall-after', '1d'));
  await succeeds(set(home, log.origin, '--vkey', log.key.vkey, '--vkey', next.key.vkey));
  assert.equal(
    [await statusOf(witness, log.body(5, 6)), await statusOf(witness, next.body(6, 7))],
    [200, 200],
  );
  assert.match(
    await succeeds(set(home, log.origin, '--vkey', next.key.vkey)),
    `no other:\n  ${next.key.vkey}\n`,
  );
  assert.equal(
    [await statusOf(witness, log.body(7, 8)), await statusOf(witness, next.fork().body(0, 8))],
    [403, 409],
  );
  const { qpd, contact, stall_after_seconds } = await witness.api(`/logs/${log.id}`);
  assert.equal([qpd, contact, stall_after_seconds], [240, 'someone at a.example', 86400]);
  const statuses = [];
  for (let size = 7; size < 70; size++) statuses.push(await statusOf(witness, next.body(size, size + 1)));
  assert.ok(statuses.includes(429));
  await succeeds(set(home, log.origin, '--qpd', '86400'));
  assert.is((await witness.api(`/logs/${log.id}`)).qpd, 86400);
});

for (const isRunning of [true, false]) {
  test(`a log that is off gets a new key before it is on again, with the witness ${isRunning ? 'running' : 'stopped'}`, async () => {
    const imported = pushingLog('imported.example');
    const home = await homeOf([listOf(log.entry(240))]);
    await succeeds(home.import(imported.litewitnessLine(5, [])));
    await pushOnce(home);
    const running = isRunning && (await home.start());
    await succeeds(home.cli('log', 'disable', log.origin));
    await succeeds(set(home, log.origin, '--vkey', next.key.vkey));
    assert.match(textOf(home), 'enabled = false');
    await succeeds(home.cli('log', 'enable', log.origin));
    await fails(home.cli('log', 'enable', imported.origin), 2, 'has no key');
    await fails(set(home, imported.origin, '--stall-after', '1d'), 2, 'vkey is missing');
    await succeeds(set(home, imported.origin, '--vkey', imported.key.vkey));
    const witness = running || (await home.start());
    const pushes = [log.body(0, 5), next.body(0, 5), imported.body(5, 6)].map((body) =>
      statusOf(witness, body),
    );
    assert.equal(await Promise.all(pushes), [403, 200, 200]);
    assert.is((await witness.api(`/logs/${log.id}`)).qpd, 240);
  });
}

test('a new URL is asked which API it speaks, and a wrong one changes nothing', async () => {
  const [old, moved] = [await servedLog('sumdb'), await servedLog('tlog-tiles')];
  const witness = await witnessOf([]);
  const { home } = witness;
  await succeeds(home.cli('log', 'add', old.url, '--vkey', old.key.vkey));
  const before = textOf(home);
  await fails(set(home, old.origin, '--url', `${moved.url}none`), 1, 'no log with such a key');
  assert.is(textOf(home), before);
  await succeeds(set(home, old.origin, '--url', moved.url, '--poll-interval', '20ms'));
  moved.size = 300n;
  await untilFollowed(witness, moved);
  assert.not.match(textOf(home), 'sumdb');
});

test('only the changed settings are rewritten, and comments, line ends and the origin stay', async () => {
  const home = await homeOf([]);
  const start = textOf(home);
  const pin = `[log.trusted_head]\nsize = 5\nroot = "${hex(log.tree.head(5n).root)}"\n`;
  const rest = `${pin}\n# the next log\n${pushingLog('b.example').table}`;
  const write = (table) =>
    `${start}[[log]] # ours\nprotocol = 'tlog'\n${table}\n${rest}`.replaceAll('\n', '\r\n');
  writeFileSync(home.config, write(`"vkey" = [ # old\n  "${log.key.vkey}",\n]\ntimeout = "5s" # slow\n`));
  await fails(
    set(home, log.origin, '--vkey', next.key.vkey, '--stall-after', '1h'),
    0,
    `now refused: ${log.key.vkey}`,
  );
  assert.is(
    textOf(home),
    write(
      `# old\nvkey = "${next.key.vkey}"\ntimeout = "5s" # slow\norigin = "a.example"\nstall_after = "1h"\n`,
    ),
  );
  assert.match(await succeeds(set(home, log.origin, '--stall-after', '60m')), 'has those settings already');
});

test('a slip is refused by its flag, and changes nothing', async () => {
  const { key, origin } = sigsumKey();
  const home = await homeOf([
    log,
    { table: `[[log]]\nprotocol = "sigsum/v1"\npublic_key = "${hex(key.publicKey)}"` },
  ]);
  const before = textOf(home);
  for (const [args, message] of [
    [[log.origin], 'give a setting to change'],
    [['none.example', '--timeout', '1s'], 'no log has the id or name'],
    [[log.origin, '--poll-interval', '10'], '--poll-interval is "10"'],
    [[log.origin, '--qpd', '0'], '--qpd must be from 1'],
    [[log.origin, '--qpd', 'many'], '--qpd is "many"'],
    [[origin, '--public-key', hex(next.key.publicKey)], 'another key is another log'],
  ])
    await fails(set(home, ...args), 2, message);
  assert.is(textOf(home), before);
});

test('a key that is dropped while another log set asks a URL does not come back', async () => {
  const [home, served] = [await homeOf([log]), await servedLog('tlog-tiles', { origin: log.origin })];
  const waiting = [];
  let isOpen = false;
  const slow = await serve(async (request, reply) => {
    waiting.push(request.url);
    await until(() => isOpen);
    const answer = await fetch(served.url + request.url.slice(1));
    reply.writeHead(answer.status).end(Buffer.from(await answer.arrayBuffer()));
  });
  const asking = set(home, log.origin, '--url', slow.url, '--api', 'tlog-tiles', '--timeout', '1m');
  await until(() => waiting.length > 0);
  await succeeds(set(home, log.origin, '--vkey', next.key.vkey));
  isOpen = true;
  const { status, stderr } = await asking;
  assert.not.match(textOf(home), log.key.vkey);
  assert.equal([status, stderr.includes('has changed meanwhile')], [1, true]);
});
