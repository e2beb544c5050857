import { cpSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { createKeyFile } from '../../dist/keys/files/ed25519.js';
import { fakeAgent } from '../support/agent.js';
import { startBastion } from '../support/bastion.js';
import { test } from '../support/harness.js';
import { onLoopback, trustingCertificate } from '../support/network.js';
import { fails, succeeds, witnessHome } from '../support/process.js';
import { sha256 } from '../support/reference-tree.js';
import { handOver } from '../support/signer.js';
import { hex, tempDir, until } from '../support/tools.js';
import { metricsOf } from '../support/watching.js';

test("bastions are trusted by the system's certificates, reload on SIGHUP, and count their attempts", async () => {
  const [first, second] = [await startBastion(), await startBastion()];
  const home = await witnessHome('--bastion', first.address);
  home.set('metrics_listen = "127.0.0.1:0"');
  const witness = await home.spawn(onLoopback(trustingCertificate()));
  const scrape = () => metricsOf(witness);
  const untilMetric = (name, { address }, value) =>
    until(async () =>
      (await scrape()).includes(`treewitness_bastion_${name}{bastion="${address}"} ${value}\n`),
    );
  async function reload(pattern, replacement, expected = '"reloaded"') {
    const before = witness.stderr.length;
    home.edit((text) => text.replace(pattern, replacement));
    witness.child.kill('SIGHUP');
    await until(() => witness.stderr.slice(before).includes(expected));
  }
  await untilMetric('connected', first, 1);
  first.sessions[0].destroy();
  await untilMetric('attempts_total', first, 2);

  await reload(/^bastions.*/m, `bastions = ["${first.address}", "${second.address}"]`);
  await untilMetric('connected', second, 1);
  assert.equal([first.sessions.length, first.live()], [2, 1], 'the link that stays is not touched');
  assert.match((await witness.api('/witness')).urls[1], second.address);

  await reload(/^bastion_key.*/m, 'bastion_key = "keys/next.key"', 'the reload failed');
  assert.equal([first.live(), second.live()], [1, 1]);
  createKeyFile(join(home.dir, 'keys/next.key'), '');
  await reload(/^bastions.*/m, `bastions = ["${second.address}"]`);
  await untilMetric('attempts_total', second, 2);
  await until(() => first.live() === 0 && second.sessions.length === 2 && second.live() === 1);
  assert.not.match(await scrape(), `connected{bastion="${first.address}"}`);
  assert.not.match(witness.stderr, 'only at a restart');
  assert.is((await witness.stop()).status, 0);
});

test('the witness key may be the bastion key, unless ssh-agent or the signer is to keep it', async () => {
  const CANNOT = 'bastion_key cannot be a key in ssh-agent or the signer';
  const useKey = (home, file) =>
    home.edit((text) => text.replace(/^bastion_key.*/m, `bastion_key = "${file}"`));
  const home = await witnessHome('--bastion', 'bastion.example');
  useKey(home, 'keys/witness.key');
  assert.equal(JSON.parse(await succeeds(home.cli('key', '--json'))).urls, [
    `https://bastion.example/${hex(sha256(home.publicKey))}`,
  ]);
  await fails(home.cli('signer', 'init', '--dir', join(tempDir(), 'signer')), 2, CANNOT);
  await succeeds(home.cli('check'));

  cpSync(join(home.dir, 'keys/witness.key'), join(home.dir, 'keys/copy.key'));
  useKey(home, 'keys/bastion.key');
  await handOver(home);
  for (const name of ['witness.key', 'witness.key.pub', 'copy.key']) {
    useKey(home, `keys/${name}`);
    await fails(home.cli('check'), 2, CANNOT);
  }

  const inAgent = `${fakeAgent().key}.pub`;
  const other = await witnessHome('--key', inAgent, '--bastion', 'bastion.example');
  useKey(other, inAgent);
  await fails(other.cli('check'), 2, CANNOT);
});
