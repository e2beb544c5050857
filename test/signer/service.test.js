// The witness and its signer together.
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import * as assert from 'uvu/assert';
import { fakeAgent } from '../support/agent.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import {
  fails,
  health,
  homeOf,
  homeWithKeyOf,
  launch,
  MAIN,
  preloading,
  pushOnce,
  succeeds,
  witnessHome,
} from '../support/process.js';
import { handOver, signerAt } from '../support/signer.js';
import {
  cosignatureTime,
  listOf,
  push,
  pushingLog,
  signSubtree,
  statusOf,
  subtreeMessage,
} from '../support/tlog.js';
import { hex, seed, tempDir, until } from '../support/tools.js';

const [log, other] = [pushingLog(), pushingLog('other.example')];
const branch = log.forkAfter10();

/** Both have `log` at size 10, and only the signer runs. */
async function pair(...initArgs) {
  const home = await homeOf([log, other], ...initArgs);
  assert.equal(await pushOnce(home, log.body(0, 10)), [200]);
  const signer = await handOver(home);
  await signer.start();
  return { home, signer };
}

function loseStore(home) {
  for (const path of [home.store, `${home.store}.guard`]) rmSync(path, { recursive: true });
}

/** Each of these two gives a function that puts the present state back. */
function backUpStore(home) {
  const copy = join(tempDir(), 'data');
  cpSync(home.store, copy, { recursive: true });
  return () => {
    rmSync(home.store, { recursive: true });
    cpSync(copy, home.store, { recursive: true });
  };
}

function backUpSigner(signer) {
  const trees = readFileSync(signer.trees);
  return async () => {
    await signer.stop();
    writeFileSync(signer.trees, trees);
    await signer.start();
  };
}

const answer = ({ status, text }) => `${status} ${text}`;

test("with the service's store deleted and made anew, a fork is still refused", async () => {
  const { home } = await pair();
  assert.equal(await pushOnce(home, log.body(10, 15)), [200]);
  loseStore(home);
  await succeeds(home.cli('init', '--store-only'));
  const witness = await home.start();
  assert.is(answer(await push(witness, branch.body(0, 20))), '409 15\n');
  assert.is(await statusOf(witness, branch.body(15, 20)), 422);
  assert.is(await statusOf(witness, log.body(15, 20)), 200);
});

test('it serves checkpoints with both keys, subtrees, both v0 protocols and a per-log key', async () => {
  const home = await homeOf([log], '--mldsa');
  writeFileSync(join(home.dir, 'own.key'), hex(seed(9)), { mode: 0o600 });
  const ownKey = (await witnessHome('--key', join(home.dir, 'own.key'))).publicKey;
  const v0Logs = [
    await v0Log(home),
    await v0Log(home, { protocol: 'st/v0' }),
    await v0Log({ publicKey: ownKey }, { protocol: 'st/v0' }),
  ];
  home.append(`${v0Logs.map((each) => each.table()).join('')}key = "own.key"\n`);
  await succeeds(home.cli('run', '--once'));
  const before = await succeeds(home.cli('key', '--json'));
  const signer = await handOver(home);
  assert.equal(
    signer.deleted,
    ['keys/witness.key', 'keys/witness-mldsa.key', 'own.key'].map((file) => join(home.dir, file)),
  );
  assert.is(await succeeds(home.cli('key', '--json')), before);
  await signer.start();
  const witness = await home.start();
  for (const each of v0Logs) each.publish(4);
  await until(() => v0Logs.every((each) => each.hasCosignature()));

  const { vkeys } = JSON.parse(before);
  const { text: lines } = await push(witness, log.body(0, 10));
  for (const vkey of vkeys)
    assert.ok(Math.abs(Number(cosignatureTime(vkey, log.note(10), lines)) - Date.now() / 1000) < 60);
  const [byEd25519, byMldsa] = lines.split(/(?<=\n)/);
  async function signsPrefix(cosignature) {
    const { text } = await signSubtree(witness, log.subtreeBody(0, 8, 10, cosignature));
    assert.is(cosignatureTime(vkeys[1], log.note(8), text), 0n);
  }
  await signsPrefix(byEd25519);
  assert.is(await statusOf(witness, log.body(10, 15)), 200);
  await signsPrefix(byEd25519);
  await signsPrefix(byMldsa);
  const { text } = await signSubtree(witness, log.subtreeBody(4, 8, 10, lines));
  const message = subtreeMessage('test.example/w', 0n, log.origin, 4n, 8n, log.tree.hash(4n, 4n));
  const publicKey = Buffer.from(/^[^+]+\+\w+\+(.*)/.exec(vkeys[1])[1], 'base64').subarray(1);
  assert.ok(ml_dsa44.verify(Buffer.from(text.split(' ')[2], 'base64').subarray(12), message, publicKey));
});

test('a subtree of an earlier tree that ML-DSA never cosigned gets 403, and harms no other request', async () => {
  const home = await homeOf([log], '--mldsa');
  const setting = /^mldsa_key.*\n/m.exec(readFileSync(home.config, 'utf8'))[0];
  home.edit((text) => text.replace(setting, ''));
  const first = await home.start();
  const { text: line } = await push(first, log.body(0, 10));
  await first.stop();
  home.set(setting);
  const running = await (await handOver(home)).start();
  const witness = await home.start();
  assert.is((await signSubtree(witness, log.subtreeBody(0, 8, 10, line))).status, 200);
  assert.is(await statusOf(witness, log.body(10, 15)), 200);
  assert.match(answer(await signSubtree(witness, log.subtreeBody(0, 8, 10, line))), /^403 .*ML-DSA/);
  assert.not.match(running.stderr, 'closed a connection');
});

test('no command needs a private key, or a signer that runs', async () => {
  const home = await homeOf([log], '--mldsa');
  await pushOnce(home, log.body(0, 10));
  await handOver(home);
  const commands = [
    ['check'],
    ['key'],
    ['recover'],
    ['log', 'add', '--vkey', other.key.vkey],
    ['log', 'disable', log.id],
  ];
  for (const args of commands) await succeeds(home.cli(...args));
  await succeeds(home.import(await home.export()));
  const retired = await home.export('--retire');
  loseStore(home);
  await succeeds(home.cli('init', '--store-only'));
  await succeeds(home.import(retired));
});

test('the key may be in ssh-agent', async () => {
  const agent = fakeAgent();
  const home = await homeOf([log], '--key', `${agent.key}.pub`);
  home.set(`ssh_agent = "${agent.socket}"`);
  const signer = await handOver(home);
  assert.equal(signer.deleted, []);
  assert.match(signer.said, `SSH_AUTH_SOCK=${agent.socket} treewitness-signer`);
  home.edit((text) => text.replace(/^ssh_agent.*/m, ''));
  await signer.start({ env: { SSH_AUTH_SOCK: agent.socket } });
  const witness = await home.start();
  assert.is(await statusOf(witness, log.body(0, 5)), 200);
  agent.refuses = true;
  assert.match(answer(await push(witness, log.body(5, 7))), /^503 the signer: ssh-agent/);
  assert.is(await health(witness), 503);
  agent.refuses = false;
  await until(async () => (await health(witness)) === 200);
  assert.is(await statusOf(witness, log.body(5, 7)), 200);
});

test('the witness starts without its signer, answers 503 while it is away or hangs, and reconnects', async () => {
  const { home, signer } = await pair();
  await signer.stop();
  const witness = await home.start();
  assert.is(
    answer(await push(witness, log.body(10, 11))),
    '503 the signer: the connection failed with ECONNREFUSED, as it is not running\n',
  );
  const { child } = await signer.start();
  assert.is(await statusOf(witness, log.body(10, 11)), 200);
  child.kill('SIGSTOP');
  assert.is(answer(await push(witness, log.body(11, 12))), '503 the signer: it does not answer\n');
  child.kill('SIGCONT');
  assert.is(await statusOf(witness, log.body(11, 12)), 200);
  assert.is(await health(witness), 200);
});

test('keys are added as the manual says, and until the signer has the ML-DSA key, all is not well', async () => {
  const { home, signer } = await pair();
  const scratch = await witnessHome('--mldsa');
  const scratchKeys = join((await handOver(scratch)).dir, 'keys');
  const v0 = await v0Log(scratch, { protocol: 'st/v0' });
  home.set('mldsa_key = "keys/witness-mldsa.key"');
  home.append(`${v0.table()}key = "keys/own.key"`);
  await fails(home.cli('check'), 2, /witness-mldsa.key.pub is missing.*docs.signer.md/);
  cpSync(join(scratch.dir, 'keys/witness-mldsa.key.pub'), join(home.dir, 'keys/witness-mldsa.key.pub'));
  cpSync(join(scratch.dir, 'keys/witness.key.pub'), join(home.dir, 'keys/own.key.pub'));
  const witness = await home.start();
  assert.is(await health(witness), 503);
  await fails(home.cli('status', '--check'), 1, /no key with the hash/);
  await signer.stop();
  cpSync(scratchKeys, join(signer.dir, 'keys'), { recursive: true });
  await signer.start();
  assert.is((await push(witness, log.body(10, 15))).text.match(/^— /gm).length, 2);
  await until(() => v0.hasCosignature());
});

const dyingBeforeCommit = preloading(`
  import { RecordStore } from '${new URL('../../dist/store/store.js', import.meta.url)}';
  RecordStore.prototype.commit = () => process.kill(process.pid, 'SIGKILL');`);

for (const [next, bodies, statuses] of [
  ['the same checkpoint', [log.body(10, 15)], [200]],
  ['a later one', [log.body(10, 20), log.body(15, 20)], [409, 200]],
  ['a fork', [branch.body(10, 15), branch.body(15, 15), branch.body(15, 20)], [409, 422, 422]],
]) {
  test(`after a crash between the two commits, the log sends ${next}, and no person is needed`, async () => {
    const { home } = await pair();
    const dying = await home.spawn(dyingBeforeCommit);
    await push(dying, log.body(10, 15)).catch(() => dying.ended);
    const witness = await home.start();
    await succeeds(home.cli('status', '--check'));
    for (const [index, body] of bodies.entries()) {
      assert.is(await statusOf(witness, body), statuses[index]);
      assert.is((await fetch(`${witness.url}/${log.id}/checkpoint`)).status, 200);
    }
    await succeeds(home.cli('status', '--check'));
  });
}

test("cosignatures are dated by the signer's clock, which also judges a v0 head", async () => {
  const { home, signer } = await pair();
  const v0 = await v0Log(home);
  await signer.stop();
  await signer.start(preloading('const { now } = Date; Date.now = () => now() + 3_600_000;'));
  const witness = await home.start();
  const { text } = await push(witness, log.body(10, 15));
  const time = cosignatureTime((await witness.api('/witness')).vkeys[0], log.note(15), text);
  assert.ok(time > Date.now() / 1000 + 3500);
  assert.is((await witness.api(`/logs/${log.id}`)).head.cosigned_at, String(time));
  await witness.stop();
  home.append(v0.table());
  await fails(home.cli('run', '--once'), 1, /the signer refuses: the head is \d+ s old/);
});

test('recover --from-signer rebuilds a lost store, whose listed logs are served again', async () => {
  const home = await homeOf([log, listOf(other)]);
  const v0 = await v0Log(home, { protocol: 'st/v0' });
  home.append(v0.table());
  const signer = await handOver(home);
  await signer.start();
  await succeeds(home.cli('run', '--once'));
  assert.equal(await pushOnce(home, log.body(0, 10), other.body(0, 7)), [200, 200]);
  const backup = await home.export();
  assert.equal(await pushOnce(home, log.body(10, 15)), [200]);
  rmSync(home.store, { recursive: true });
  await fails(home.cli('recover'), 2, 'recover --from-signer');
  assert.match(await succeeds(home.cli('recover', '--from-signer')), 'Moved 3 logs');
  assert.match(await succeeds(home.cli('recover', '--from-signer')), 'Moved 0 logs');
  const rebuilt = await home.export();
  assert.match(rebuilt, new RegExp(`"binding".*${v0.id}`));
  assert.match(rebuilt, new RegExp(`${v0.id}","protocol":"st/v0"`));

  loseStore(home);
  await succeeds(home.cli('init', '--store-only'));
  await succeeds(home.import(rebuilt));
  const bodies = [other.body(0, 9), other.body(7, 9), branch.body(10, 20), log.body(15, 20)];
  assert.equal(await pushOnce(home, ...bodies), [409, 200, 409, 200]);
  v0.publish(2);
  await succeeds(home.cli('run', '--once'));
  await succeeds(home.import(backup));
});

test('recover --from-signer takes a stale store, also one that our own cosignature has blocked', async () => {
  const { home } = await pair('--mldsa');
  const restoreStore = backUpStore(home);
  const first = await home.start();
  const { text: lines } = await push(first, log.body(10, 15));
  const { text: undated } = await signSubtree(first, log.subtreeBody(0, 8, 15, lines));
  await push(first, log.body(15, 20));
  await first.stop();
  restoreStore();
  await fails(home.cli('run'), 2, 'recover --from-signer');
  await succeeds(home.cli('recover', '--from-signer'));
  assert.equal(await pushOnce(home, branch.body(10, 25), log.body(20, 21)), [409, 200]);

  loseStore(home);
  await succeeds(home.cli('init', '--store-only'));
  const second = await home.start();
  // A subtree's cosignature has no date, so it always blocks.
  assert.is(await statusOf(second, `old 0\n\n${log.note(8)}${undated}`), 503);
  await second.stop();
  await fails(home.cli('recover'), 2, /forgotten heads.*--from-signer/);
  await succeeds(home.cli('recover', '--from-signer'));
  assert.equal(await pushOnce(home, log.body(21, 22)), [200]);
});

test('recover --from-signer changes nothing without a signer that answers, and ends no retirement', async () => {
  await fails((await witnessHome()).cli('recover', '--from-signer'), 2, 'sets no signer');
  const { home, signer } = await pair();
  await home.export('--retire');
  await fails(home.cli('recover', '--from-signer'), 2, 'was retired');
  await signer.stop();
  rmSync(home.store, { recursive: true });
  await fails(home.cli('recover', '--from-signer'), 1, 'the signer: the connection failed');
  assert.not(existsSync(home.store));
});

test('if both are stale, and the signer more so, the store stays blocked', async () => {
  const { home, signer } = await pair();
  const restoreSigner = backUpSigner(signer);
  await pushOnce(home, log.body(10, 15));
  const restoreStore = backUpStore(home);
  await pushOnce(home, other.body(0, 5));
  await restoreSigner();
  restoreStore();
  await fails(home.cli('recover', '--from-signer'), 2, /the signer is behind.*size 15.*size 10.*--import/);
  await fails(home.cli('run'), 2, 'has forgotten heads');
});

test('if both are put back to one moment, and the guard is not, only --accept-risk goes on', async () => {
  const { home, signer } = await pair();
  const restoreSigner = backUpSigner(signer);
  const restoreStore = backUpStore(home);
  await pushOnce(home, log.body(10, 15));
  await restoreSigner();
  restoreStore();
  for (const _ of [1, 2]) await fails(home.cli('recover', '--from-signer'), 2, 'both may have been restored');
  await fails(home.cli('run'), 2, 'has forgotten heads');
  await fails(home.cli('recover'), 2, '--accept-risk');
  await succeeds(home.cli('recover', '--accept-risk'));
  assert.equal(await pushOnce(home, log.body(10, 15)), [200]);
});

test('a block for our cosignature is lifted if the signer has that tree, and not if it is of a fork', async () => {
  const home = await homeOf([log], '--mldsa');
  const twin = await homeWithKeyOf(home);
  twin.append(log.table);
  const rogue = await twin.start();
  const forked = branch.note(15) + (await push(rogue, branch.body(0, 15))).text;
  await (await handOver(home)).start();
  const first = await home.start();
  const { text: lines } = await push(first, log.body(0, 15));
  const { text: undated } = await signSubtree(first, log.subtreeBody(0, 15, 15, lines));
  await first.stop();
  loseStore(home);
  await succeeds(home.cli('init', '--store-only'));
  assert.equal(await pushOnce(home, `old 0\n\n${log.note(15)}${undated}`), [503]);
  assert.match(await succeeds(home.cli('recover', '--from-signer')), 'Moved 0 logs');

  loseStore(home);
  await succeeds(home.cli('recover', '--from-signer'));
  assert.equal(await pushOnce(home, `old 15\n\n${forked}`), [503]);
  await fails(home.cli('recover', '--from-signer'), 2, 'the key may run twice');
});

test('an import or a pin moves no tree over the socket, and reaches the signer by its own command', async () => {
  const { home, signer } = await pair();
  const imported = await home.import(other.litewitnessLine(5));
  assert.match(imported.stderr, 'treewitness-signer DIR --import');
  home.edit((text) => text.replace(log.table, log.table + log.pin(20)));
  await succeeds(home.cli('recover', '--accept-risk'));
  const witness = await home.start();
  assert.match(answer(await push(witness, other.body(5, 7))), /^503 signer_behind: .*size 5.*no tree/);
  assert.match(answer(await push(witness, log.body(20, 25))), /^503 signer_behind: .*size 20.*size 10/);

  const exported = await home.export();
  await fails(signer.import(exported), 1, 'another signer is using');
  await signer.stop();
  await fails(signer.import(exported), 2, new RegExp(`--accept-risk.\n  log ${log.id}: from size 10 to 20`));
  await succeeds(signer.import(exported, '--accept-risk'));
  await signer.start();
  await succeeds(home.cli('status', '--check'));
  assert.equal(
    [await statusOf(witness, other.body(5, 7)), await statusOf(witness, log.body(20, 25))],
    [200, 200],
  );
});

test("a pin holds for a log's first head, and against the signer's tree", async () => {
  const { home } = await pair();
  home.edit((text) => text.replace(other.table, other.table + other.pin(5)));
  assert.equal(await pushOnce(home, other.fork().body(5, 7), other.body(5, 7)), [422, 200]);
  loseStore(home);
  home.edit((text) => text.replace(log.table, log.table + log.fork().pin(10)));
  await fails(home.cli('recover', '--from-signer'), 2, 'contradicts its trusted_head');
  const witness = await home.start();
  assert.match(answer(await push(witness, log.fork().body(10, 15))), /^422 .*contradicts its trusted_head/);
  await witness.stop();
  home.edit((text) => text.replace(log.fork().pin(10), log.fork().pin(5)));
  assert.match((await home.cli('recover', '--from-signer')).stderr, 'past its trusted_head');
});

test('a new key starts from the pins of the old one, with a signer of its own', async () => {
  const { home } = await pair();
  const next = await homeOf([log]);
  await succeeds(next.import(await home.export(), '--as-pins'));
  await (await handOver(next)).start();
  loseStore(next);
  await succeeds(next.cli('recover', '--from-signer'));
  assert.equal(await pushOnce(next, log.fork().body(0, 15), log.body(10, 15)), [409, 200]);
});

test('the way back: the keys return, and the setting goes', async () => {
  const { home, signer } = await pair();
  await pushOnce(home, log.body(10, 15));
  await succeeds(home.cli('recover', '--from-signer'));
  await signer.stop();
  const [, keyHash] = /Key hash +(\w{16})/.exec(await succeeds(home.cli('key')));
  renameSync(join(signer.dir, 'keys', keyHash), join(home.dir, 'keys/witness.key'));
  home.edit((text) => text.replace(/^signer.*\n/, ''));
  assert.equal(await pushOnce(home, branch.body(10, 20), log.body(15, 20)), [409, 200]);
});

test('signer init refuses a running witness, a folder in use, a second signer, and a .pub of another key', async () => {
  const home = await homeOf([log]);
  const init = (dir) => home.cli('signer', 'init', '--dir', dir);
  const [dir, keyFile] = [join(tempDir(), 'signer'), join(home.dir, 'keys/witness.key')];
  const witness = await home.start();
  await fails(init(dir), 2, 'the witness is running');
  await witness.stop();
  for (const taken of [
    home.dir,
    join(home.dir, 'keys'),
    home.store,
    (await handOver(await witnessHome())).dir,
  ])
    await fails(init(taken), 2, 'has other files');
  cpSync(`${fakeAgent().key}.pub`, `${keyFile}.pub`);
  await fails(init(dir), 2, 'is not the public half');
  rmSync(`${keyFile}.pub`);
  await succeeds(init(dir));
  await fails(init(tempDir()), 2, 'has a signer already');
  assert.match(await succeeds(init(dir)), new RegExp(`nothing is copied[^]*rm ${keyFile}\n`));
  for (const args of [['check'], ['run', '--once']])
    assert.match((await home.cli(...args)).stderr, `${keyFile} is still here`);
  rmSync(keyFile);
  assert.is((await home.cli('check')).stderr, '');
});

test('signer init moves no tree of a signer that has run, though the config has lost the setting', async () => {
  const home = await homeOf([log]);
  const signer = signerAt(join(tempDir(), 'signer'));
  const init = () => home.cli('signer', 'init', '--dir', signer.dir);
  await succeeds(init());
  await signer.start();
  await pushOnce(home, log.body(0, 15));
  await signer.stop();
  home.edit((text) => text.replace(/^signer.*\n/, ''));
  loseStore(home);
  await succeeds(home.cli('init', '--store-only'));
  await succeeds(home.import(branch.litewitnessLine(20)));
  await fails(init(), 2, 'nothing proves');
});

test('signer init can be killed before each of its renames, and run again after the witness has gone on', async () => {
  for (let renames = 0, isKilled = true; isKilled; renames++) {
    const [home, signer] = [await homeOf([log]), signerAt(join(tempDir(), 'signer'))];
    await pushOnce(home, log.body(0, 10));
    const killing = preloading(`
      import fs from 'node:fs';
      import { syncBuiltinESMExports } from 'node:module';
      const { renameSync } = fs;
      let left = ${renames};
      fs.renameSync = (from, to) =>
        !from.includes('guard') && left-- === 0 ? process.kill(process.pid, 'SIGKILL') : renameSync(from, to);
      syncBuiltinESMExports();`);
    const args = [MAIN, 'signer', 'init', '--dir', signer.dir, '--config', home.config];
    isKilled = (await launch(process.execPath, args, killing).ended).status === null;
    assert.ok(isKilled || renames >= 5, `only ${renames} renames`);
    if (!isKilled) break;
    assert.equal(await pushOnce(home, log.body(10, 15)), [200]);
    await handOver(home, signer.dir);
    await signer.start();
    assert.equal(await pushOnce(home, log.body(15, 20)), [200]);
    await signer.stop();
  }
});

test('a folder whose path is too long for a socket works, and moves with the config', async () => {
  const home = await homeOf([log]);
  const deep = join(home.dir, 'x'.repeat(120));
  mkdirSync(deep);
  await (await handOver(home, join(deep, 'signer'))).start();
  assert.match(readFileSync(home.config, 'utf8'), /^signer = "x+\/signer\/socket"\n/);
  assert.equal(await pushOnce(home, log.body(0, 10)), [200]);
});
