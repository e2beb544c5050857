// The signer with what needs more than Node.
import { chmodSync, chownSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { readDoc } from '../support/docs.js';
import { test } from '../support/harness.js';
import { findProgram, needsPrograms } from '../support/needs.js';
import { needsPostgres, startPostgres } from '../support/postgres.js';
import { fails, health, homeOf, launch, pushOnce, succeeds } from '../support/process.js';
import { handOver } from '../support/signer.js';
import { pushingLog, statusOf } from '../support/tlog.js';
import { tempDir, tempFile, until } from '../support/tools.js';
import { asUser, needsRootAnd } from '../support/unprivileged.js';

const log = pushingLog();
const NOBODY = 65534;

test(
  'strace shows each tree written and synced before its signature is sent',
  async () => {
    const home = await homeOf([log]);
    const [signer, trace] = [await handOver(home), tempFile('')];
    const calls = 'trace=pwrite64,fdatasync,write,writev';
    await signer.start({ wrapper: ['strace', '-D', '-f', '-y', '-s', '80', '-o', trace, '-e', calls] });
    await pushOnce(home, ...[1, 2, 3, 4, 5].map((size) => log.body(size - 1, size)));
    await signer.stop();
    const lines = await until(
      () => /exited with 0[\s\S]*/.test(readFileSync(trace, 'utf8')) && readFileSync(trace, 'utf8'),
    );
    const events = lines.split('\n').map((line) => {
      if (/pwrite64\(\d+<.*\/trees>/.test(line)) return 'write ';
      if (/fdatasync.* = 0$/.test(line)) return 'synced ';
      return line.includes('signature') ? 'reply ' : '';
    });
    assert.is(events.join(''), `synced ${'write synced reply '.repeat(5)}`);
  },
  needsPrograms('strace'),
);

test(
  "the manual's ssh -L carries the socket, for a login without a shell, and the witness outlasts a new tunnel",
  async () => {
    const [home, dir] = [await homeOf([log]), tempDir()];
    const signer = await handOver(home, join(dir, 'signer'));
    await signer.start();
    chmodSync(dir, 0o755);
    for (const path of [signer.dir, signer.socket]) chownSync(path, 0, NOBODY);
    for (const name of ['host', 'client'])
      await succeeds(launch('ssh-keygen', ['-t', 'ed25519', '-N', '', '-f', join(dir, name)]).ended);
    chownSync(join(dir, 'host'), NOBODY, NOBODY);
    const guide = readDoc('docs/signer.md').replace(/\\\n +/g, '');
    const [restrictions] = /restrict,[\w-]+/.exec(guide);
    writeFileSync(join(dir, 'authorized'), `${restrictions} ${readFileSync(join(dir, 'client.pub'))}`);
    // With -i, sshd serves its standard input, and opens no port.
    const sshd = `${findProgram('sshd')} -i -e -f /dev/null -h ${dir}/host -o AuthorizedKeysFile=${dir}/authorized -o StrictModes=no -o UsePAM=yes`;
    const options = [
      ...['-F', '/dev/null', '-i', join(dir, 'client'), '-o', `UserKnownHostsFile=${dir}/known`],
      ...[
        '-o',
        'StrictHostKeyChecking=accept-new',
        '-o',
        `ProxyCommand=${asUser(`${NOBODY}:${NOBODY}`).join(' ')} ${sshd}`,
      ],
    ];
    const args = /^ssh (.*)/m
      .exec(guide)[1]
      .replace('/var/lib/treewitness/', `${home.dir}/`)
      .replace('/var/lib/treewitness-signer', signer.dir)
      .replace(/tunnel@\S+/, 'nobody@localhost');
    home.edit((text) => text.replace(/^signer.*/, /signer = "[^"]+"/.exec(guide)[0]));
    const witness = await home.start();
    for (const size of [1, 2]) {
      const tunnel = launch('ssh', [...options, ...args.split(' ')]);
      await until(async () =>
        tunnel.status === undefined ? (await health(witness)) === 200 : assert.unreachable(tunnel.stderr),
      );
      assert.is(await statusOf(witness, log.body(size - 1, size)), 200);
      await tunnel.stop('SIGKILL');
      assert.is(await statusOf(witness, log.body(size, 9)), 503);
    }
  },
  needsRootAnd('ssh', 'sshd', 'ssh-keygen'),
);

test(
  'signer init refuses a running replica, and recover --from-signer rebuilds a dropped PostgreSQL store',
  async () => {
    const postgres = await startPostgres();
    const home = await homeOf([log], '--store', postgres.url);
    const witness = await home.start();
    assert.is(await statusOf(witness, log.body(0, 10)), 200);
    await fails(home.cli('signer', 'init', '--dir', tempDir()), 2, 'the witness is running');
    await witness.stop();
    await (await handOver(home)).start();
    assert.equal(await pushOnce(home, log.body(10, 15)), [200]);
    await postgres.query('DROP SCHEMA public CASCADE; CREATE SCHEMA public');
    await fails(home.cli('run'), 2, 'Recovery');
    await succeeds(home.cli('recover', '--from-signer'));
    assert.equal(await pushOnce(home, log.forkAfter10().body(10, 20), log.body(15, 20)), [409, 200]);
  },
  needsPostgres,
);
