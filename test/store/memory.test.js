// The witness remembers, or refuses to start.
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { openStore } from '../../dist/store/open.js';
import { newStore, offer, signingLog, witnessOn, witnessSigner } from '../support/core.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { cli, fails, health, succeeds, witnessHome } from '../support/process.js';
import { referenceTree } from '../support/reference-tree.js';
import { rejection, tempDir, until } from '../support/tools.js';

async function cosignedOnce(options) {
  const home = await witnessHome();
  const log = await v0Log(home, options);
  home.append(log.table());
  await succeeds(home.cli('run', '--once'));
  return { home, log };
}

function flipBit(folder, suffix, where) {
  const file = join(
    folder,
    readdirSync(folder).findLast((name) => name.endsWith(suffix)),
  );
  const bytes = readFileSync(file);
  bytes[Math.floor(bytes.length * where)] ^= 4;
  writeFileSync(file, bytes);
}

test('killed while it posts a cosignature, it refuses a fork afterwards', async () => {
  const { home, log } = await cosignedOnce();
  const witness = await home.spawn();
  log.intercept = ({ url }) =>
    url.endsWith('add-cosignature') &&
    log.requests.some((path) => path.endsWith('proof')) &&
    witness.stop('SIGKILL');
  log.publish(2);
  await witness.ended;
  log.intercept = undefined;
  log.fork();
  await fails(home.cli('run', '--once'), 1, 'root_mismatch');
  assert.not(log.hasCosignature());
  log.unfork();
  await succeeds(home.cli('run', '--once'));
});

test('refuses to start after a bit flips in the write-ahead log', async () => {
  const { home, log } = await cosignedOnce();
  const witness = await home.spawn();
  for (let i = 0; i < 4; i++) {
    log.publish(1);
    await until(log.hasCosignature);
  }
  await witness.stop('SIGKILL');
  flipBit(home.store, '.log', 0.5);
  for (const _again of [1, 2]) await fails(home.cli('run'), 2, /went backwards.*operations\.md/);
  assert.ok(readdirSync(home.store).some((name) => name.endsWith('.log.kept')));
});

for (const suffix of ['.log', '.ldb']) {
  test(`wherever a bit flips in a ${suffix} file, the store is whole or refused`, async () => {
    const dir = tempDir();
    const store = await newStore(join(dir, 'data'));
    const [witness, tree, quiet, busy] = [witnessOn(store), referenceTree(), signingLog(1), signingLog(2)];
    // The busy log fills later blocks, which LevelDB keeps when it drops the quiet log's.
    await offer(witness, quiet, tree, 0n, 3n);
    for (let size = 0n; size < 120n; size++) await offer(witness, busy, tree, size, size + 1n);
    const heads = [await store.head(quiet.id), await store.head(busy.id)];
    await store.close();
    if (suffix === '.ldb')
      await (await openStore({ store: join(dir, 'data') }, witnessSigner.publicKey)).close();
    let refused = 0;
    for (let step = 0; step < 40; step++) {
      const copy = tempDir();
      cpSync(dir, copy, { recursive: true });
      flipBit(join(copy, 'data'), suffix, (step / 40) ** 3 + 0.002);
      const opened = await openStore({ store: join(copy, 'data') }, witnessSigner.publicKey).catch(
        (error) => {
          assert.is(error.name, 'StoreError', error.message);
          refused++;
        },
      );
      if (opened) assert.equal([await opened.head(quiet.id), await opened.head(busy.id)], heads);
      await opened?.close();
    }
    assert.ok(refused > 0);
  });
}

test('refuses an old copy of the store, and a store without its guard', async () => {
  const { home, log } = await cosignedOnce();
  const old = join(tempDir(), 'old');
  cpSync(home.store, old, { recursive: true });
  log.publish(2);
  await succeeds(home.cli('run', '--once'));
  rmSync(home.store, { recursive: true });
  cpSync(old, home.store, { recursive: true });
  await fails(home.cli('run'), 2, 'went backwards');
  rmSync(`${home.store}.guard`);
  await fails(home.cli('run'), 2, 'data.guard is missing');
});

test('refuses a deleted store, and makes no new one', async () => {
  const { home } = await cosignedOnce();
  rmSync(home.store, { recursive: true });
  await fails(home.cli('run'), 2, /data is missing.*could cosign a fork/);
  assert.not(existsSync(home.store));
  await fails(cli('init', '--name', 'w', '--dir', home.dir), 2, 'already exists');
});

test("refuses another key's store, and a second process", async () => {
  const [home, other] = [await witnessHome(), await witnessHome()];
  await home.spawn();
  await fails(home.cli('run'), 1, 'in use by another treewitness process');
  cpSync(join(home.dir, 'keys'), join(other.dir, 'keys'), { recursive: true });
  await fails(other.cli('run'), 2, 'belongs to the key');
});

test('refuses a store of a later format', async () => {
  const location = join(tempDir(), 'data');
  const store = await newStore(location);
  await store.status.updateMeta({ format: 3 });
  await store.close();
  assert.match((await rejection(openStore({ store: location }, witnessSigner.publicKey))).message, 'Upgrade');
});

test('remembers a log that left the config and came back at another URL', async () => {
  const { home, log } = await cosignedOnce();
  home.edit((text) => text.replace(log.table(), ''));
  await succeeds(home.cli('run', '--once'));
  log.fork();
  home.append(log.table().replace(log.url, `${log.url}/moved`));
  log.intercept = (request) => {
    request.url = request.url.replace('/moved', '');
  };
  await fails(home.cli('run', '--once'), 1, 'root_mismatch');
});

test('a second st/v0 log needs its own key, even after the first is gone', async () => {
  const { home, log: first } = await cosignedOnce({ protocol: 'st/v0' });
  const spare = await witnessHome();
  const second = await v0Log(spare, { protocol: 'st/v0' });
  home.append(second.table());
  await fails(home.cli('check'), 2, /log 2: key: .*its own key/);
  home.edit((text) => text.replace(first.table(), ''));
  await fails(home.cli('run'), 2, /log 1: key: .*its own key/);
  home.append(`key = ${JSON.stringify(join(spare.dir, 'keys/witness.key'))}`);
  await succeeds(home.cli('run', '--once'));
  assert.ok(second.hasCosignature());
});

test('releases nothing once its store is deleted under it', async () => {
  const { home, log } = await cosignedOnce();
  const witness = await home.start();
  rmSync(home.store, { recursive: true });
  log.publish(1);
  await until(() => witness.stderr.includes('store_unavailable'));
  assert.not(log.hasCosignature());
  assert.is(await health(witness), 503);
});

test('keeps counting when its guard is replaced under it', async () => {
  const { home, log } = await cosignedOnce();
  const old = join(tempDir(), 'old');
  cpSync(home.store, old, { recursive: true });
  const witness = await home.start();
  cpSync(`${home.store}.guard`, join(home.dir, 'copy'));
  renameSync(join(home.dir, 'copy'), `${home.store}.guard`);
  log.publish(1);
  await until(log.hasCosignature);
  await witness.stop();
  rmSync(home.store, { recursive: true });
  renameSync(old, home.store);
  await fails(home.cli('run'), 2, 'went backwards');
});

test('refuses a trusted_head that contradicts the stored head', async () => {
  const { home } = await cosignedOnce();
  home.append(`trusted_head = { size = 3, root = "${'ab'.repeat(32)}" }`);
  await fails(home.cli('run'), 2, 'log 1: trusted_head contradicts');
});
