import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { TiledDevLog } from '../../dist/dev-log/tiled.js';
import { V0DevLog } from '../../dist/dev-log/v0.js';
import { nativeSigner } from '../../dist/keys/native/primitives.js';
import { encodeKey } from '../../dist/lib/note/keys.js';
import { test } from '../support/harness.js';
import { host } from '../support/logs.js';
import { cli, fails, succeeds, witnessHome } from '../support/process.js';
import { freePort, hex, seed, tempDir, tempFile, until } from '../support/tools.js';

/** A witness that cosigns the log's head as it is now, and then stays there. */
async function witnessAt(log) {
  const home = await witnessHome();
  home.append(log.table('1h'));
  const witness = await home.start();
  await until(async () => (await witness.api(`/logs/${log.id}`)).head);
  return { key: hex(home.publicKey), url: witness.url, vkey: (await witness.api('/witness')).vkeys[0] };
}

const audit = (log, witnesses, ...flags) =>
  cli(
    'audit',
    '--log-key',
    encodeKey(log.adapter.keys[0]),
    '--log-url',
    log.url,
    ...witnesses.flatMap(({ key, url }) => ['--witness', `${key}@${url}`]),
    ...flags,
  );

for (const make of [() => new V0DevLog('sigsum/v0'), () => new TiledDevLog('tiled.example')]) {
  test(`audit tells a ${make().adapter.protocol} split view from witnesses that are down or behind`, async () => {
    const log = await host(make());
    log.publish(5);
    const early = await witnessAt(log);
    log.publish(300);
    const down = { key: hex(nativeSigner(seed(1)).publicKey), url: `http://127.0.0.1:${await freePort()}` };
    const witnesses = [early, await witnessAt(log), down];
    const { views, pairs } = JSON.parse(await succeeds(audit(log, witnesses, '--json')));
    const cosignedHead = log instanceof V0DevLog ? ['behind'] : [];
    assert.equal(
      views.map(({ state }) => state),
      ['behind', 'current', 'down', ...cosignedHead, 'current'],
    );
    assert.equal(
      pairs.map(({ result }) => result),
      Array(cosignedHead.length > 0 ? 6 : 3).fill('consistent'),
    );
    await fails(audit(log, [down]), 1, 'Inconclusive');
    await fails(audit(log, [{ ...early, key: down.key }]), 1, /invalid[\s\S]*Inconclusive/);

    log.fork();
    const dir = tempDir();
    await fails(audit(log, witnesses, '--evidence-dir', dir), 1, 'SPLIT VIEW');
    assert.is(readdirSync(dir).length, 2);
    for (const name of readdirSync(dir))
      await succeeds(cli('verify', 'evidence', join(dir, name), '--log-key', encodeKey(log.adapter.keys[0])));

    log.intercept = (_, reply) => reply.writeHead(500).end();
    await fails(audit(log, witnesses), 1, /unproven[\s\S]*Inconclusive/);
  });
}

test('audit takes a policy, and a failing proof is no evidence', async () => {
  const [log, dir] = [await host(new TiledDevLog('tiled.example')), tempDir()];
  log.publish(4);
  const { key, url } = await witnessAt(log);
  const policy = join(dir, 'policy');
  writeFileSync(
    policy,
    `log ${encodeKey(log.adapter.keys[0])} ${log.url}\nwitness w ${key} ${url}\nquorum w\n`,
  );
  log.publish(3);
  await succeeds(cli('audit', '--policy', policy));
  log.intercept = ({ url }, reply) => url.startsWith('/tile') && reply.end(Buffer.alloc(7 * 32));
  await fails(cli('audit', '--policy', policy, '--evidence-dir', dir), 1, 'BAD PROOF');
  assert.equal(readdirSync(dir), ['policy']);

  log.intercept = undefined;
  log.fork();
  await fails(cli('audit', '--policy', policy, '--evidence-dir', dir), 1, 'SPLIT VIEW');
  const file = join(
    dir,
    readdirSync(dir).find((name) => name !== 'policy'),
  );
  assert.match(
    await succeeds(cli('verify', 'evidence', file, '--log-key', encodeKey(log.adapter.keys[0]))),
    'signed at size 4',
  );
});

test('audit accuses no log whose clock has stepped back', async () => {
  let clock = BigInt(Math.floor(Date.now() / 1000));
  const log = await host(new V0DevLog('sigsum/v0', { now: () => clock }));
  log.publish(3);
  const witness = await witnessAt(log);
  clock -= 2n;
  log.publish(2);
  assert.match(await succeeds(audit(log, [witness])), 'Consistent');
  log.intercept = ({ url }, reply) => url.endsWith('proof') && reply.writeHead(500).end();
  await fails(audit(log, [witness]), 1, 'Inconclusive');
});

test('audit counts a witness once, however it is given', async () => {
  const log = await host(new TiledDevLog('tiled.example'));
  log.publish(3);
  const { key, url, vkey } = await witnessAt(log);
  const logKey = encodeKey(log.adapter.keys[0]);
  const policy = tempFile(`log ${logKey}\nwitness w ${vkey} ${url}\nquorum w\n`);
  const otherUrl = url.replace('127.0.0.1', 'localhost');
  for (const flags of [
    ['--log-key', logKey, '--witness', `${key}@${url}`, '--witness', `${key}@${url}`],
    ['--log-key', logKey, '--witness', `${key}@${url}`, '--witness', `${vkey}@${otherUrl}`],
    ['--log-key', logKey, '--witness', `${key}@${url}`, '--witness', `${hex(log.signer.publicKey)}@${url}/`],
    ['--policy', policy, '--witness', `${key}@${otherUrl}`, '--witness', `${vkey}@${url}`],
  ]) {
    const { status, stdout, stderr } = await cli('audit', ...flags, '--json');
    const { verdict, views } = JSON.parse(stdout);
    assert.equal([status, verdict, views.length], [1, 'inconclusive', 1]);
    assert.match(stderr, 'it counts once');
  }
});
