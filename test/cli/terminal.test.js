import { readdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { servedLog } from '../support/apis.js';
import { test } from '../support/harness.js';
import { runHere } from '../support/in-process.js';
import {
  cli,
  fails,
  homeOf,
  homeWithKeyOf,
  launch,
  MAIN,
  pushOnce,
  shell,
  succeeds,
  witnessHome,
} from '../support/process.js';
import { pushingLog } from '../support/tlog.js';
import { freePort, tempDir, tempFile, until } from '../support/tools.js';

const log = pushingLog();
const manyHeads = (count) =>
  tempFile(
    Array.from({ length: count }, (_, index) =>
      log.litewitnessLine(5, []).replace(log.origin, `log${index}`),
    ).join(''),
  );

test('at 80 columns, only a word or a line that may be pasted is wider', async () => {
  const [home, served] = [
    await homeOf([log]),
    await servedLog('sumdb', { origin: `${'long.'.repeat(9)}example` }),
  ];
  await pushOnce(home, log.body(0, 5));
  const config = ['--config', home.config];
  const helps = (await succeeds(cli('--help')))
    .match(/(?<=^ {2})[a-z][\w-]+/gm)
    .map((name) => [name, '--help']);
  for (const args of [
    ...helps,
    ['log', 'add', '--help'],
    ['log', 'add', '--url', served.url, '--vkey', served.key.vkey, ...config],
    ['log', 'add', '--url', `${served.url}none`, '--vkey', served.key.vkey, ...config],
    ['log', 'disable', served.origin, ...config],
    ['check', ...config],
    ['demo', '--duration', '10ms'],
    ['run', '--once', ...config],
    ['key', ...config],
    ['status', ...config],
    ['import', manyHeads(2), ...config],
    ['recover', '--accept-risk', ...config],
    ['verify', 'head', tempFile(log.note(5)), '--log-key', log.key.vkey],
    ['init', '--name', 'w', '--dir', tempDir(), '--key', join(home.dir, 'keys/witness.key')],
  ]) {
    const { stdout, stderr } = await runHere(args, 80).ended;
    assert.ok(stdout + stderr);
    // The demo leaves its evidence for the reader.
    const [left] = /\S+treewitness-evidence-\w+/.exec(stdout) ?? [];
    if (left) rmSync(left, { recursive: true });
    for (const line of `${stdout}${stderr}`.split(/[\r\n]/))
      assert.ok(
        line.length <= 80 || /^ *(\S+|(witness|treewitness|ssh-ed25519|node) .*)$/.test(line),
        `${args[0]}: ${line}`,
      );
  }
});

test('a long import shows its progress on a terminal, clears it, and shows none in a pipe', async () => {
  const [home, file] = [await witnessHome(), manyHeads(12_000)];
  const { stderr, stdout } = await runHere(['import', file, '--config', home.config], 80).ended;
  assert.match(stderr, /\rStoring: [\d,]+ of 12,000 heads/);
  assert.ok(stderr.includes('\r\x1b[Ktreewitness: there is no key for 12,000 logs'));
  assert.match(stdout, 'Moved 12,000 logs');
  assert.not.match((await (await homeWithKeyOf(home)).cli('import', file)).stderr, '\r');

  const before = readdirSync(home.dir);
  const exporting = launch(process.execPath, [
    MAIN,
    'export',
    '--out',
    join(home.dir, 'out'),
    '--config',
    home.config,
  ]);
  await until(() => readdirSync(home.dir).some((name) => name.endsWith('.partial')));
  await fails(exporting.stop('SIGINT'), 1, 'interrupted');
  assert.equal(readdirSync(home.dir), before);
});

test(
  'a full disk under standard output gets one line',
  async () => {
    const { dir } = await witnessHome();
    for (const command of ['export', 'key']) {
      const { status, stderr } = await shell(`treewitness ${command} >/dev/full`, { cwd: dir }).ended;
      assert.equal(
        [status, stderr],
        [1, 'treewitness: cannot write to standard output: there is no space left on the disk\n'],
      );
    }
  },
  { missing: process.platform === 'linux' ? undefined : '/dev/full', installable: false },
);

test('a slip gets an error that names the way out', async () => {
  const [home, folder] = [await witnessHome(), tempDir()];
  await fails(cli('status', '--config', join(folder, 'none')), 2, '`treewitness init`');
  await fails(cli('verify', 'head', 'http://log.example/checkpoint', '--log-key', log.key.vkey), 2, 'curl');
  await fails(home.import('{"size":"5"}'), 2, 'neither an export nor');
  await fails(home.cli('log', 'remove', 'x'), 2, 'log disable');
  await fails(
    shell('treewitness import -', { cwd: home.dir, env: { TMPDIR: join(folder, 'none') } }).ended,
    1,
    /cannot use .*none.*: there is no such file/,
  );
});

test('an init that fails names the cause, and leaves nothing in the way of the next', async () => {
  const [dir, port] = [tempDir(), await freePort()];
  const init = (...flags) =>
    cli('init', '--name', 'w', '--dir', dir, '--mldsa', '--bastion', 'b.example', ...flags);
  const down = await init('--store', `postgres://me:secret@127.0.0.1:${port}/db`);
  await fails(
    down,
    1,
    `127.0.0.1:${port}, database db, user me: PostgreSQL has failed: ECONNREFUSED, nothing listens there`,
  );
  assert.not.match(down.stderr, 'secret');
  await fails(init('--key', join(dir, 'none')), 2, 'none: there is no such file');
  await fails(init('--store', join(tempFile(''), 'data')), 1, 'not a');
  symlinkSync(join(dir, 'unmounted'), join(dir, 'link'));
  await fails(init('--store', 'link'), 2, 'link already exists');
  await succeeds(init());
  await fails(init(), 2, 'init overwrites nothing');
  await succeeds(cli('recover', '--config', join(dir, 'treewitness.toml')));
});
