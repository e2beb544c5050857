import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { prepareBastion, run, startAgent, untilListening } from '../support/peers.js';
import { cli, fails, launch, MAIN, succeeds, witnessHome, witnessOf } from '../support/process.js';
import { push, pushingLog } from '../support/tlog.js';
import { freePort, hex, tempDir, tempFile, until } from '../support/tools.js';

const AGENT = ['ssh-keygen', 'ssh-agent', 'ssh-add'];
const SIGSUM = ['sigsum-key', 'sigsum-mktree', 'sigsum-log-primary', 'sigsum-submit', 'sigsum-verify'];

async function makeKeys(cwd) {
  for (const name of ['log', 'submitter']) await run('sigsum-key', ['generate', '-o', name], { cwd });
  return (await run('sigsum-key', ['to-hex', '-k', 'log.pub'], { cwd })).trim();
}

/** A real Sigsum log, under a policy that has these lines after its own. Gives its URL. */
async function launchLog(cwd, logKey, policyLines, env) {
  const port = await freePort();
  writeFileSync(join(cwd, 'policy'), `log ${logKey} http://127.0.0.1:${port}\n${policyLines}\n`);
  await run('sigsum-mktree', ['--sth-file=sth'], { cwd });
  const flags = `--backend=ephemeral --key-file=log --sth-file=sth --policy-file=policy --interval=1s --external-endpoint=127.0.0.1:${port} --internal-endpoint=127.0.0.1:${await freePort()}`;
  // Without this GODEBUG, Debian's build answers 404 to everything.
  launch('sigsum-log-primary', flags.split(' '), { cwd, env: { ...env, GODEBUG: 'httpmuxgo121=0' } });
  await untilListening(port);
  return `http://127.0.0.1:${port}`;
}

/** One whose quorum is our witness. It gives a function that logs a file, and has both programs verify its proof. */
async function startSigsumLog(cwd, home, env) {
  const logKey = await makeKeys(cwd);
  home.append(`[[log]]\nprotocol = "sigsum/v1"\npublic_key = "${logKey}"`);
  const witness = await home.start();
  const { sigsum_policy, key_hash } = JSON.parse(await succeeds(home.cli('key', '--json')));
  await launchLog(cwd, logKey, `${sigsum_policy}\nquorum test.example/w`, env);
  async function logAndVerify(name) {
    writeFileSync(join(cwd, name), name);
    await run('sigsum-submit', ['-k', 'submitter', '-p', 'policy', name], { cwd });
    await run('sigsum-verify', ['-k', 'submitter.pub', '-p', 'policy', `${name}.proof`], {
      cwd,
      input: name,
    });
    assert.match(readFileSync(join(cwd, `${name}.proof`), 'utf8'), `cosignature=${key_hash}`);
    const flags = ['--policy', 'policy', '--leaf', name, '--submitter-key', 'submitter.pub'];
    await run(process.execPath, [MAIN, 'verify', 'proof', `${name}.proof`, ...flags], { cwd });
  }
  return { witness, logAndVerify };
}

test(
  'a real Sigsum log collects our cosignature directly, across a restart, with the key in ssh-agent',
  async () => {
    const dir = tempDir();
    const agent = await startAgent(dir);
    const home = await witnessHome(
      '--key',
      `${agent.key}.pub`,
      '--listen',
      `127.0.0.1:${await freePort()}`,
      '--mldsa',
    );
    home.set(`ssh_agent = "${agent.socket}"`);
    const { witness, logAndVerify } = await startSigsumLog(dir, home);
    await logAndVerify('one');
    await witness.stop();
    await home.start();
    await logAndVerify('two');
  },
  needsPrograms(...AGENT, ...SIGSUM),
);

test(
  'pulls a real Sigsum log that does not know us, and audits it by a Sigsum policy',
  async () => {
    const cwd = tempDir();
    const logKey = await makeKeys(cwd);
    const url = await launchLog(cwd, logKey, 'quorum none');
    const table = (interval) =>
      `[[log]]\nprotocol = "sigsum/v1"\npublic_key = "${logKey}"\nurl = "${url}"\npoll_interval = "${interval}"`;
    const reaches = (witness, size) =>
      until(async () => (await witness.api('/logs')).items[0].head?.size === size);
    async function submit(...names) {
      for (const name of names) writeFileSync(join(cwd, name), name);
      await run('sigsum-submit', ['-k', 'submitter', '-p', 'policy', ...names], { cwd });
    }
    const following = await witnessOf([{ table: table('100ms') }]);
    await reaches(following, '0');
    await submit('a', 'b', 'c');
    await reaches(following, '3');
    const early = await witnessOf([{ table: table('1h') }]);
    await reaches(early, '3');
    await submit('d', 'e');
    await reaches(following, '5');

    const lines = [early, following].map(
      (each, index) => `witness w${index} ${hex(each.home.publicKey)} ${each.url}\n`,
    );
    const policy = tempFile(`log ${logKey} ${url}\n${lines.join('')}group both all w0 w1\nquorum both\n`);
    assert.match(
      await succeeds(cli('audit', '--policy', policy)),
      /w0 and the log +consistent +size 5 extends size 3/,
    );
    await fails(cli('audit', '--policy', policy, '--protocol', 'tlog'), 1, 'try --protocol sigsum/v1');
  },
  needsPrograms(...SIGSUM),
);

test(
  'a real Sigsum log that starts anew under its key yields evidence, also from sizes 1, 2 and 4',
  async () => {
    const [first, second] = [tempDir(), tempDir()];
    const logKey = await makeKeys(first);
    cpSync(first, second, { recursive: true });
    const urls = [
      await launchLog(first, logKey, 'quorum none'),
      await launchLog(second, logKey, 'quorum none'),
    ];
    async function submit(cwd, names) {
      for (const name of names) writeFileSync(join(cwd, name), name);
      await run('sigsum-submit', ['-k', 'submitter', '-p', 'policy', ...names], { cwd });
    }
    await submit(second, [...'vwxyz']);
    for (const names of ['a', 'b', 'cd']) {
      await submit(first, [...names]);
      const home = await witnessHome();
      home.append(`[[log]]\nprotocol = "sigsum/v1"\npublic_key = "${logKey}"\nurl = "${urls[0]}"`);
      await succeeds(home.cli('run', '--once'));
      home.edit((text) => text.replace(urls[0], urls[1]));
      await fails(home.cli('run', '--once'), 1, '"kind":"forked_prefix"');
    }
  },
  needsPrograms(...SIGSUM),
);

test(
  'a real Sigsum log collects it through a real litebastion too, with no open port, across restarts of both',
  async () => {
    const dir = tempDir();
    const [agent, bastion] = [await startAgent(dir), await prepareBastion(dir)];
    const home = await witnessHome(
      '--key',
      `${agent.key}.pub`,
      '--bastion',
      bastion.address,
      '--bastion',
      `127.0.0.1:${await freePort()}`,
    );
    home.edit((text) =>
      text.replace(/^listen.*/m, `ssh_agent = "${agent.socket}"\nbastion_ca = "${bastion.cert}"`),
    );
    const { bastion_key_hash: keyHash } = JSON.parse(await succeeds(home.cli('key', '--json')));
    const first = await bastion.start(keyHash);
    const { witness, logAndVerify } = await startSigsumLog(dir, home, { SSL_CERT_FILE: bastion.cert });
    assert.is(witness.url, undefined);
    await logAndVerify('one');
    assert.is((await witness.stop()).status, 0);
    await home.start();
    await logAndVerify('two');
    await first.stop('SIGKILL');
    await bastion.start(keyHash);
    await logAndVerify('three');
    assert.match(await succeeds(home.cli('status')), /sigsum.org.* +ok +3 /);
  },
  needsPrograms(...AGENT, ...SIGSUM, 'litebastion', 'openssl'),
);

test(
  'says why when a bastion does not admit us, or its certificate is not trusted',
  async () => {
    const bastion = await prepareBastion(tempDir());
    await bastion.start('00'.repeat(32));
    const home = await witnessHome('--bastion', bastion.address);
    for (const reason of [/self-signed certificate/, /bad certificate|on its list/]) {
      const witness = await home.start();
      await until(() => witness.stderr.includes('no connection to the bastion'));
      assert.match(witness.stderr, reason);
      await witness.stop();
      home.set(`bastion_ca = "${bastion.cert}"`);
    }
  },
  needsPrograms('litebastion', 'openssl'),
);

test(
  'answers 503 while ssh-agent is away, and signs again when it is back',
  async () => {
    const [dir, log] = [tempDir(), pushingLog()];
    const agent = await startAgent(dir);
    const home = await witnessHome('--key', `${agent.key}.pub`);
    home.append(log.table);
    const witness = await home.spawn({ env: { SSH_AUTH_SOCK: agent.socket } });
    assert.is((await push(witness, log.body(0, 1))).status, 200);
    await agent.stop();
    assert.is((await push(witness, log.body(1, 2))).status, 503);
    await startAgent(dir);
    assert.is((await push(witness, log.body(1, 2))).status, 200);
    await run('ssh-add', ['-D'], { env: { SSH_AUTH_SOCK: agent.socket } });
    assert.match((await push(witness, log.body(2, 3))).text, 'ssh-add');
  },
  needsPrograms(...AGENT),
);
