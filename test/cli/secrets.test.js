// Commands get no more secrets than they need.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { fails, homeOf, succeeds } from '../support/process.js';
import { pushingLog, statusOf } from '../support/tlog.js';
import { savedForms, until } from '../support/tools.js';
import { hook } from '../support/watching.js';

const log = pushingLog();

async function fork(witness) {
  await statusOf(witness, log.body(0, 5));
  await statusOf(witness, log.fork().body(5, 5));
}

test("notify comes from the service's environment, and commands that do not post need none", async () => {
  const [home, chat] = [await homeOf([log]), await hook()];
  home.set('notify = { env = "TW_HOOK" }');
  for (const command of [['check'], ['run'], ['notify', '--test']])
    await fails(home.cli(...command), 2, 'notify: the environment variable TW_HOOK is not set');
  const witness = await home.spawn({ env: { TW_HOOK: chat.url } });
  await succeeds(home.cli('status', '--check'));
  await succeeds(home.cli('log', 'add', '--vkey', pushingLog('other.example').key.vkey));
  await home.export();
  await fork(witness);
  await until(() => chat.events().includes('evidence'));
  assert.not.match(witness.stderr, 'SECRET');
});

test('notify comes from a file however it was saved, and a reload reads it again', async () => {
  const [home, first, second] = [await homeOf([log]), await hook(), await hook()];
  const file = join(home.dir, 'hook');
  home.set('notify = { file = "hook" }');
  for (const content of [first.url, ...savedForms(`${first.url}\n`)]) {
    writeFileSync(file, content);
    await succeeds(home.cli('notify', '--test'));
  }
  const witness = await home.start();
  writeFileSync(file, '');
  await fails(home.cli('reload'), 2, `keeps its old config: notify: ${file} is empty`);
  writeFileSync(file, second.url);
  await succeeds(home.cli('reload'));
  await fork(witness);
  await until(() => second.events().includes('evidence'));
});

test('a bad secret is refused by its cause, and never quoted', async () => {
  const home = await homeOf([]);
  writeFileSync(join(home.dir, 'two'), 'https://a.example/SECRET\nhttps://b.example/SECRET\n');
  writeFileSync(join(home.dir, 'typo'), 'witness:SECRET@db.example/w\n');
  for (const [place, expected] of [
    ['{ file = "none" }', 'store: cannot read'],
    ['{ file = "two" }', 'has more than one line'],
    ['{ file = "typo" }', 'typo must be a postgres:// URL'],
    ['{ env = "postgres://u:SECRET@h" }', 'store: env must be the name of a variable'],
    ['{ env = "A", file = "two" }', 'store must have either env or file'],
    ['{ url = "SECRET" }', 'store must have either env or file'],
  ]) {
    home.edit((text) => text.replace(/^store = .*/m, `store = ${place}`));
    const { status, stderr } = await home.cli('check');
    assert.match(stderr, expected);
    assert.equal([status, stderr.includes('SECRET')], [2, false]);
  }
});

test('export needs no key, whether or not the witness runs', async () => {
  const home = await homeOf([log], '--mldsa');
  const witness = await home.start();
  await statusOf(witness, log.body(0, 5));
  renameSync(join(home.dir, 'keys'), join(home.dir, 'away'));
  const running = await home.export();
  await witness.stop();
  const stopped = await home.export();
  renameSync(join(home.dir, 'away'), join(home.dir, 'keys'));
  for (const file of [running, stopped])
    assert.match(await succeeds(home.import(file)), '1 had nothing newer');
});
