// A store runs in one place.
import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { fails, homeAt, preloading, pushOnce, succeeds, witnessHome } from '../support/process.js';
import { pushingLog, statusOf } from '../support/tlog.js';
import { tempDir, until } from '../support/tools.js';

const log = pushingLog();

/** It writes into files that exist, and keeps what times it can. */
const copyInto = (from, to) =>
  execFileSync(
    'sh',
    ['-c', 'cp -pR "$0"/data "$0"/keys "$0"/*.toml "$1" && { cp -p "$0"/*.guard "$1" || true; }', from, to],
    { stdio: 'pipe' },
  );

function copyOf(home) {
  const dir = tempDir();
  copyInto(home.dir, dir);
  return homeAt(dir);
}

async function cosignedAt3(settings = '') {
  const home = await witnessHome();
  home.set(settings);
  home.append(log.table);
  assert.equal(await pushOnce(home, log.body(0, 3)), [200]);
  return home;
}

const warnings = (witness) => witness.lines().filter(({ code }) => code === 'copies_undetected');

test('a copy waits for recover --moved, wherever it is put', async () => {
  const home = await cosignedAt3();
  const copy = copyOf(home);
  await pushOnce(home, log.body(3, 5));
  const newest = copyOf(home);
  await fails(copy.cli('run'), 2, /is a copy.*recover --moved/);
  rmSync(home.dir, { recursive: true });
  renameSync(copy.dir, home.dir);
  for (const command of ['run', 'export', 'recover']) await fails(home.cli(command), 2, 'is a copy');

  await fails(newest.cli('recover', '--moved', '--accept-risk'), 2, 'cannot be used with');
  await succeeds(newest.cli('recover', '--moved'));
  assert.equal(await pushOnce(newest, log.fork().body(3, 6), log.body(5, 6)), [409, 200]);
});

test("a running witness's copy is refused when it is written back over the same files after a crash", async () => {
  const home = await cosignedAt3();
  const witness = await home.spawn();
  const copy = copyOf(home);
  assert.is(await statusOf(witness, log.body(3, 5)), 200);
  const marks = (dir) => readFileSync(join(dir, 'data.guard'), 'utf8').split(' ').at(-1);
  await until(() => marks(home.dir) !== marks(copy.dir));
  await witness.stop('SIGKILL');
  copyInto(copy.dir, home.dir);
  await fails(home.cli('run'), 2, 'is a copy');
});

test('recover --moved does not excuse a store that went backwards', async () => {
  const home = await cosignedAt3();
  const copy = copyOf(home);
  await pushOnce(home, log.body(3, 5));
  cpSync(`${home.store}.guard`, `${copy.store}.guard`);
  await fails(copy.cli('recover', '--moved'), 2, /went backwards.*--accept-risk/);
  await fails(copy.cli('run'), 2, 'went backwards');
});

test('a rename and a change of mode make no copy', async () => {
  const home = await cosignedAt3();
  const dir = join(tempDir(), 'renamed');
  renameSync(home.dir, dir);
  chmodSync(join(dir, 'data.guard'), 0o600);
  const witness = await homeAt(dir).start();
  assert.equal([await statusOf(witness, log.body(3, 5)), warnings(witness)], [200, []]);
});

const statsWith = (birthtime) =>
  preloading(`
    import fs from 'node:fs';
    import { syncBuiltinESMExports } from 'node:module';
    const { statSync } = fs;
    fs.statSync = (...args) => { const stats = statSync(...args); if (stats) stats.birthtimeNs = ${birthtime}; return stats; };
    syncBuiltinESMExports();`);

for (const [name, settings, options] of [
  ['detect_copies = false', 'detect_copies = false', {}],
  ['no birth times', '', statsWith('0n')],
  ['change times in place of birth times', '', statsWith('stats.ctimeNs')],
]) {
  test(`with ${name}, a copy runs after one warning`, async () => {
    const witness = await copyOf(await cosignedAt3(settings)).spawn(options);
    assert.equal([await statusOf(witness, log.body(3, 5)), warnings(witness).length], [200, 1]);
  });
}

test('the guard follows its setting to another folder, where it refuses copies and restores', async () => {
  const home = await cosignedAt3();
  const guard = join(tempDir(), 'witness.guard');
  symlinkSync('/no/such/disk/guard', join(home.dir, 'link'));
  for (const path of ['link', '/no/such/disk/guard']) {
    home.set(`guard = "${path}"`);
    await fails(home.cli('run'), 2, 'in a folder that is missing, or is a link to nothing');
    home.edit((text) => text.replace(/^guard = .*/, ''));
  }
  home.set(`guard = "${guard}"`);
  await pushOnce(home);
  assert.equal([existsSync(guard), existsSync(`${home.store}.guard`)], [true, false]);
  const copy = copyOf(home);
  await fails(copy.cli('run'), 2, 'is a copy');
  assert.equal(await pushOnce(home, log.body(3, 5)), [200]);
  await fails(copy.cli('recover', '--moved'), 2, 'went backwards');

  for (const [path, cause] of [
    [`${guard}2`, 'guard2 is missing'],
    ['data/guard', 'guard is inside the store'],
    ['keys/witness.key', 'a file of its own'],
    ['keys', 'a folder; name a file'],
  ]) {
    home.edit((text) => text.replace(/^guard = .*/, `guard = "${path}"`));
    await fails(home.cli('run'), 2, cause);
  }
});

test('a backup of hard links is refused when it is linked back in', async () => {
  const [home, backup] = [await cosignedAt3(), tempDir()];
  const linkInto = (from, to) =>
    execFileSync('cp', ['-alf', join(from, 'data'), join(from, 'data.guard'), to]);
  linkInto(home.dir, backup);
  await pushOnce(home, log.body(3, 5));
  for (const name of readdirSync(home.store)) rmSync(join(home.store, name));
  linkInto(backup, home.dir);
  await fails(home.cli('run'), 2, 'is a copy');
});
