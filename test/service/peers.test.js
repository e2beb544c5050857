import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { PeerSchedule } from '../../dist/service/peers/schedule.js';
import { servedLog, untilFollowed } from '../support/apis.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { cli, fails, homeOf, succeeds, witnessHome, witnessOf } from '../support/process.js';
import { ecdsaKey, ed25519Key, push, pushingLog, statusOf } from '../support/tlog.js';
import { hex, tempFile, until } from '../support/tools.js';
import { hook, METRICS, metricsOf, mockPeer, pageOf } from '../support/watching.js';

const log = pushingLog();

const accordWhen = (witness, { id }, wanted) =>
  until(async () => {
    const [agreement] = (await witness.api(`/logs/${id}`)).peers;
    return Object.entries(wanted).every(([field, value]) => agreement[field] === value) && agreement;
  });

test('two real witnesses of a v0 log agree, and then the first finds that the log has split them', async () => {
  const [home, other] = [await witnessHome(), await witnessHome('--name', 'other.example')];
  const v0 = await v0Log(home, { leaves: 4, witnesses: [] });
  other.append(v0.table('1h'));
  const peer = await other.start();
  await until(v0.hasCosignature);
  const peerTable = `[[peer]]\nvkey = "${hex(other.publicKey)}"\nurl = "${peer.url}"\npoll_interval = "20ms"\n`;
  v0.publish(3);
  home.append(v0.table() + peerTable);
  const witness = await home.start();
  await accordWhen(witness, v0, { result: 'agrees', size: '4', agreed_size: '4' });
  assert.match(
    await pageOf(witness, `logs/${v0.id}`),
    /agrees<\/span> at size 4<\/td>\n<td>\d+ s ago, at size 4/,
  );

  const deceived = await witnessHome();
  deceived.append(v0.table() + peerTable);
  await witness.stop();
  v0.fork();
  const second = await deceived.start();
  await accordWhen(second, v0, { result: 'disagrees', agreed_at: null });
  const { state, condition } = await second.api(`/logs/${v0.id}`);
  assert.equal([state, condition], ['ok', 'forked']);
  const evidence = tempFile(JSON.stringify(await second.api(`/logs/${v0.id}/evidence/1`)));
  await succeeds(cli('verify', 'evidence', evidence, '--log-key', hex(v0.signer.publicKey)));
});

test('a peer that is ahead moves no head, and is judged when we get there, so a faster fork is found too', async () => {
  const peer = await mockPeer();
  const home = await homeOf([log, peer]);
  let witness = await home.start();
  await push(witness, log.body(0, 3));
  await accordWhen(witness, log, { result: 'no_head' });
  peer.hold(log.id, log.note(5));
  await accordWhen(witness, log, { result: 'unproven', size: '5' });
  assert.is((await witness.api(`/logs/${log.id}`)).head.size, '3');
  peer.hold(log.id, log.fork().note(9));
  await accordWhen(witness, log, { size: '9' });
  await push(witness, log.body(3, 5));
  await accordWhen(witness, log, { result: 'unproven', size: '9', agreed_size: '5' });

  for (let size = 9; size < 13; size++) {
    peer.hold(log.id, log.fork().note(size + 1));
    await push(witness, log.body(size === 9 ? 5 : size - 1, size));
    await accordWhen(witness, log, { result: 'disagrees', size: String(size + 1) });
  }
  await witness.stop();
  witness = await home.start();
  await accordWhen(witness, log, { result: 'disagrees', size: '13' });
  await push(witness, log.body(12, 13));
  const asked = peer.requests.length;
  await until(() => peer.requests.length > asked + 1);
  assert.is((await witness.api(`/logs/${log.id}`)).evidence, 1);
  peer.hold(log.id, log.forkAfter10().note(11));
  await until(async () => (await witness.api(`/logs/${log.id}`)).evidence === 2);
});

test('a peer is believed only with both signatures, and is warned of once', async () => {
  const peer = await mockPeer();
  const home = await homeOf([log, peer]);
  home.set(METRICS);
  const witness = await home.start();
  await push(witness, log.body(0, 3));
  const impostor = pushingLog(log.origin, { key: ed25519Key(log.origin, { secret: 'other' }) }).fork();
  const sibling = pushingLog('sibling.example', { key: log.key }).fork();
  for (const lie of [
    () => peer.hold(log.id, impostor.note(3)),
    () => peer.hold(log.id, sibling.note(3)),
    () => peer.heads.set(log.id, log.fork().note(3)),
    () => peer.heads.set(log.id, peer.heads.get(log.id).replace('\n3\n', '\n2\n')),
    () => peer.heads.set(log.id, '<html>'),
  ]) {
    peer.hold(log.id, log.note(3));
    await accordWhen(witness, log, { result: 'agrees' });
    lie();
    await accordWhen(witness, log, { result: 'invalid', agreed_size: '3' });
  }
  assert.is((await witness.api(`/logs/${log.id}`)).evidence, 0);
  assert.is(witness.lines().filter(({ level, code }) => level !== 'info' && code !== 'no_heads').length, 1);
  assert.match(await metricsOf(witness), 'peer_logs{peer="peer.example",result="invalid"} 1\n');
});

test('a peer that hangs or fails delays no cosignature, other peer or stop, and is asked less often', async () => {
  const [hanging, failing, well] = await Promise.all(['a', 'b', 'c'].map((name) => mockPeer(name)));
  hanging.intercept = () => true;
  failing.intercept = (_, reply) => reply.writeHead(503).end();
  const home = await homeOf([log, well, { table: `${hanging.table}timeout = "1h"` }, failing]);
  home.set(METRICS);
  const witness = await home.start();
  for (let size = 1; size <= 5; size++) {
    assert.is(await statusOf(witness, log.body(size - 1, size)), 200);
    well.hold(log.id, log.note(size));
    await accordWhen(witness, log, { agreed_size: String(size) });
  }
  await until(() => failing.requests.length > 1);
  assert.ok(failing.requests[1].at - failing.requests[0].at > 950);
  assert.is(hanging.requests.length, 1);
  assert.match(await metricsOf(witness), 'peer_up{peer="b"} 0\n');
  assert.is((await witness.api('/witness')).peers[2].error.code, 'http_status');
  assert.is((await witness.stop()).status, 0);
});

test("a peer's head does not hold up a push while the log's proof for it hangs", async () => {
  const [pulled, peer] = [await servedLog('rekor-v1'), await mockPeer()];
  const pushed = pushingLog(pulled.origin, pulled);
  const witness = await witnessOf([{ table: `${pulled.table()}timeout = "1h"\n` }, peer]);
  await untilFollowed(witness, pulled);
  pulled.intercept = ({ url }) => url.includes('proof');
  peer.hold(pulled.id, pushed.note(2));
  await until(() => pulled.requests.some((url) => url.includes('firstSize=2')));
  assert.is(await statusOf(witness, pushed.body(3, 4)), 200);
});

test("neither a log whose proofs hang nor a 403 for one log holds up a peer's other logs", async () => {
  const [pulled, peer] = [await servedLog('rekor-v1', { origin: 'pulled' }), await mockPeer()];
  const [forbidden, pushed] = [pushingLog('forbidden'), pushingLog(pulled.origin, pulled)];
  pulled.intercept = ({ url }) => url.includes('proof');
  peer.intercept = ({ url }, reply) => url.includes(forbidden.id) && reply.writeHead(403).end();
  peer.hold(pulled.id, pushed.note(2));
  const witness = await witnessOf([{ table: `${pulled.table()}timeout = "300ms"\n` }, forbidden, peer]);
  await push(witness, forbidden.body(0, 1));
  await until(() => peer.requests.filter(({ id }) => id === pulled.id).length > 3, 4000);
  assert.is(pulled.requests.filter((url) => url.includes('proof')).length, 1);
  await accordWhen(witness, forbidden, { result: 'no_head', down: false });
});

test('a peer that contradicts an unsigned head accuses nobody, but is told of, and cannot take it back', async () => {
  const [peer, chat] = [await mockPeer(), await hook()];
  const home = await homeOf([log, peer]);
  home.set(chat.setting);
  await succeeds(home.import(log.litewitnessLine(5)));
  peer.hold(log.id, log.fork().note(5));
  const witness = await home.start();
  const { event, code, id } = await until(() => chat.messages[0]);
  assert.equal(
    [event, code, id, (await witness.api(`/logs/${log.id}`)).evidence],
    ['fault', 'split_view', log.id, 0],
  );
  peer.heads.clear();
  await accordWhen(witness, log, { result: 'disagrees', size: null });
  peer.hold(log.id, log.note(0));
  await accordWhen(witness, log, { result: 'disagrees', size: '0' });
  peer.hold(log.id, log.note(5));
  assert.match((await until(() => chat.messages[1])).text, 'no longer has the problem `split_view`');
});

test("a peer's url may name one of its routes; under a wrong one, a person is told, also by a notify that is set later", async () => {
  const [peer, chat] = [await mockPeer(), await hook()];
  const at = (path) => peer.table.replace(/(url = ".*)"/, `$1${path}"`);
  const home = await homeOf([log, { table: at('/wrong') }]);
  home.set('notify_after = "10ms"');
  peer.hold(log.id, log.note(3));
  const witness = await home.spawn();
  await push(witness, log.body(0, 3));
  await until(() => witness.stderr.includes('check its url and vkey'));
  assert.match(
    (await home.cli('status', '--json')).stderr,
    /the peer peer.example is failing: .*\/wrong\/\w+\/checkpoint answered 404/,
  );
  home.set(chat.setting);
  witness.child.kill('SIGHUP');
  assert.is((await until(() => chat.messages[0])).code, 'no_heads');

  home.edit((text) => text.replace(at('/wrong'), at('/add-checkpoint')));
  witness.child.kill('SIGHUP');
  await accordWhen(witness, log, { result: 'agrees' });
  await until(() => chat.events().includes('fault_ended'));
  assert.is((await witness.api('/witness')).peers[0].error, null);
});

test('a peer is asked at most ten times a second, only of logs with heads, and first of one that has grown', async () => {
  const peer = await mockPeer('peer.example', '1h');
  const logs = Array.from({ length: 200 }, (_, index) => pushingLog(`${index}.example`));
  const home = await witnessHome();
  await succeeds(home.import(logs.map((each) => each.litewitnessLine(1)).join('')));
  const quiet = pushingLog('quiet.example');
  writeFileSync(join(home.dir, 'list'), `logs/v0\n${quiet.entry()}`);
  home.append(`${peer.table}[[log_list]]\nsource = "list"`);
  const witness = await home.start();
  const last = logs.toSorted((a, b) => (a.id < b.id ? -1 : 1)).at(-1);
  await push(witness, last.body(1, 2));
  const before = peer.requests.length;
  await until(() => peer.requests.length > before + 10);
  const ids = peer.requests.map(({ id }) => id);
  assert.ok(ids.slice(0, before + 3).includes(last.id));
  assert.is(new Set([...ids, quiet.id]).size, ids.length + 1);
  assert.ok(peer.requests.at(-1).at - peer.requests[0].at > 95 * (ids.length - 1));
});

test('among 40,000 logs, busy ones are asked about once an interval, and starve no idle one', () => {
  const schedule = new PeerSchedule(60_000);
  for (let id = 0; id < 40_000; id++) schedule.add(id);
  const askedAt = new Map();
  let now = 0;
  for (; askedAt.size < 40_000; now += 100) {
    if (now % 30_000 === 0) for (let id = 39_000; id < 40_000; id++) schedule.grew(id);
    const id = schedule.take(now);
    assert.ok(now - (askedAt.get(id) ?? -Infinity) >= 60_000 && now < 4.5 * 3_600_000);
    askedAt.set(id, now);
  }
  for (let id = 39_000; id < 40_000; id++) assert.ok(now - askedAt.get(id) < 180_000);
});

test('a peer counts once, and is never ourselves', async () => {
  const [peer, other] = [await mockPeer(), await mockPeer('other.example')];
  const home = await homeOf([peer]);
  assert.match(await succeeds(home.cli('check')), 'peer peer.example: http://');
  const { vkeys } = JSON.parse(await succeeds(home.cli('key', '--json')));
  const withKey = (key) => other.table.replace(other.key.vkey, key);
  for (const [table, error] of [
    [withKey(hex(peer.key.publicKey)), 'peer 2: it has the key, name or url of peer 1'],
    [withKey(ed25519Key(peer.name, { secret: 'x', cosigner: true }).vkey), 'of peer 1'],
    [peer.table.replace(peer.key.vkey, other.key.vkey), 'of peer 1'],
    [withKey(vkeys[0]), "peer 2: vkey has this witness's own key"],
    [withKey(ed25519Key('alias', { secret: peer.name }).vkey), 'of peer 1'],
    [withKey(ecdsaKey('other').vkey), "peer 2: vkey has type 2, but a witness's key"],
  ]) {
    home.append(table);
    await fails(home.cli('check'), 2, error);
    home.edit((text) => text.slice(0, -table.length));
  }
});
