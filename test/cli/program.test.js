import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { cli, fails, launch, MAIN, succeeds, witnessHome } from '../support/process.js';
import { launchSigner } from '../support/signer.js';
import { freePort, hex, tempDir, until } from '../support/tools.js';

test('prints help and its version, and exits 2 on bad usage', async () => {
  assert.match(await succeeds(cli('--help')), /import \[options] <file>[\s\S]*dev-log/);
  const version = await succeeds(cli('--version'));
  assert.match(version, /^(?!0\.1\.0)\d+\.\d+\.\d+\n$/);
  assert.is(await succeeds(launchSigner(['--version']).ended), version);
  await fails(cli('run', '--onse'), 2, 'unknown option');
  await fails(cli('init'), 2, '--name');
  await fails(cli('check', '--config', join(tempDir(), 'none.toml')), 2, 'none.toml: there is no such file');
  await fails(cli('status', '--url', `http://127.0.0.1:${await freePort()}`), 1, 'is the witness running');
});

test('the demo cosigns, refuses a fork, finds a split view, and its URLs answer', async () => {
  const demo = launch(process.execPath, [MAIN, 'demo'], { env: { TMPDIR: tempDir() } });
  await until(() => demo.stdout.includes('stops by itself'));
  assert.match(demo.stdout, /cosigned +st\/v0[\s\S]*refused .*root_mismatch/);
  assert.match(demo.stdout, /agreed +at size 7[\s\S]*split view by itself.\n +forked +the log signed/);
  assert.match(
    await (await fetch(/http:\S+\/logs\/\w+/.exec(demo.stdout)[0])).text(),
    /demo.example\/peer.*\n.*disagrees/,
  );
  for (const [url] of demo.stdout.matchAll(/http:\S+/g)) assert.is((await fetch(url)).status, 200);
  assert.match(await (await fetch(/http:\S+/.exec(demo.stdout)[0])).text(), 'two different roots for size 7');
  assert.is((await demo.stop('SIGINT')).status, 0);
  const commands = demo.stdout.match(/node .*verify evidence.*/g);
  assert.is(commands.length, 2);
  for (const command of commands)
    assert.match(await succeeds(launch('sh', ['-c', command]).ended), 'Verified.');
});

test('dev-log prints a table that a witness can follow, and forks when told', async () => {
  const home = await witnessHome();
  const log = launch(process.execPath, [
    MAIN,
    'dev-log',
    '--listen',
    '127.0.0.1:0',
    '--interval',
    '1h',
    '--witness',
    hex(home.publicKey),
  ]);
  await until(() => log.stdout.includes('public_key'));
  home.append(log.stdout);
  await succeeds(home.cli('run', '--once'));
  await fetch(/http:\S+fork/.exec(log.stdout)[0], { method: 'POST' });
  await fails(home.cli('run', '--once'), 1, 'root_mismatch');
});
