// Files of other users: what root leaves behind, and keys that a platform hands over.
import { chmodSync, chownSync, cpSync, mkdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPostgres, startPostgres } from '../support/postgres.js';
import { fails, homeAt, launch, shell, succeeds } from '../support/process.js';
import { pushingLog, statusOf } from '../support/tlog.js';
import { asUser, machine, needsRootAnd } from '../support/unprivileged.js';

const log = pushingLog();
const UID = 61234;
const USER = asUser(`${UID}:${UID}`);

async function usersHome(...flags) {
  const root = machine();
  const home = homeAt(join(root, 'home'));
  mkdirSync(home.dir);
  chownSync(home.dir, UID, UID);
  const [node, main] = [join(root, 'bin/node'), join(root, 'bin/treewitness')];
  const asOwner = (...args) =>
    launch(USER[0], [...USER.slice(1), node, main, ...args], { cwd: home.dir }).ended;
  await succeeds(asOwner('init', '--name', 'w', '--listen', '127.0.0.1:0', ...flags));
  home.append(log.table);
  const asRoot = (line) => succeeds(shell(`umask 077; treewitness ${line}`, { cwd: home.dir }).ended);
  return { ...home, asOwner, asRoot, start: () => home.spawn({ wrapper: USER, node, main }) };
}

test(
  "no command that root runs keeps the store's owner from starting, even with a strict umask",
  async () => {
    const home = await usersHome();
    const lines = ['export --out stopped.jsonl', 'import running-0.jsonl', 'recover', 'run --once', 'export'];
    for (const [size, line] of lines.entries()) {
      const witness = await home.start();
      assert.is(await statusOf(witness, log.body(size, size + 1)), 200);
      await home.asRoot(`export --out running-${size}.jsonl`);
      await witness.stop();
      await home.asRoot(line);
    }
    assert.is(statSync(join(home.dir, 'stopped.jsonl')).mode & 0o777, 0o600);
    chmodSync(join(home.store, 'CURRENT'), 0o600);
    await fails(home.asOwner('run'), 1, 'chown -R');
  },
  needsRootAnd(),
);

test(
  "a replica's first guard is its user's, though root has made it",
  async () => {
    const home = await usersHome('--store', (await startPostgres()).url);
    rmSync(`${home.config}.guard`);
    await home.asRoot('export');
    assert.is(await statusOf(await home.start(), log.body(0, 1)), 200);
  },
  { missing: needsRootAnd().missing || needsPostgres.missing },
);

test(
  "root's key is read through an ACL, as systemd gives a credential, and a backup needs no access to it",
  async () => {
    const home = await usersHome();
    const key = join(home.dir, 'credential');
    cpSync(join(home.dir, 'keys/witness.key'), key);
    home.edit((text) => text.replace('keys/witness.key', key));
    chownSync(key, 0, 0);
    chmodSync(key, 0o400);
    await fails(home.asOwner('check'), 2, 'permission denied');
    await succeeds(home.asOwner('export', '--out', 'backup.jsonl'));
    assert.match(readFileSync(join(home.dir, 'backup.jsonl'), 'utf8'), '"type":"end"');
    await succeeds(launch('setfacl', ['-m', `u:${UID}:r`, key]).ended);
    const witness = await home.start();
    assert.is(await statusOf(witness, log.body(0, 1)), 200);
    assert.not.match(witness.stderr, 'key_readable');
  },
  needsRootAnd('setfacl'),
);
