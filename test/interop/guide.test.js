import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { readDoc } from '../support/docs.js';
import { BLOCKS, followingGuide } from '../support/guide.js';
import { test } from '../support/harness.js';
import { launchLitewitness, prepareBastion, run, startAgent, untilListening } from '../support/peers.js';
import { fails, launch, succeeds } from '../support/process.js';
import { sha256 } from '../support/reference-tree.js';
import { cosignatureTime, pushingLog } from '../support/tlog.js';
import { freePort, hex, serve, sleep, tempDir, tempFile, until } from '../support/tools.js';
import { needsRootAnd } from '../support/unprivileged.js';
import { hook } from '../support/watching.js';

const [log, off] = [pushingLog(), pushingLog('off.example')];
const LIST = `logs/v0\n${log.entry(2400)}${off.entry()}`;
const options = (...programs) => ({ ...needsRootAnd('curl', 'openssl', ...programs), deadlineMs: 400_000 });
const AGENT = ['ssh-agent', 'ssh-add', 'ssh-keygen'];

/** The three ways through the guide that the tests take. */
const WAYS = {
  new: ['Install', 'A new key', 'The signer', 'nginx', 'Alerts', 'The lists', 'Start', 'Backup'],
  agent: ['Install', 'A key in ssh-agent, or in an HSM', 'A bastion', 'The lists'],
  move: ['Install', 'The key file of a litewitness', 'The bastion of a litewitness', 'The lists'],
  later: ['The heads of a litewitness', 'Upgrading', 'Leaving for litewitness'],
};

test('no block of the guide is left out', () => {
  assert.equal([...new Set(Object.values(WAYS).flat())].sort(), [...BLOCKS.keys()].sort());
});

/** One certificate serves the bastion and nginx. */
async function setUp(services) {
  const [root, chat, tlsPort] = [tempDir(), await hook(), await freePort()];
  const [bastion, list] = [await prepareBastion(root), await serve((_, reply) => reply.end(LIST))];
  const names = {
    'https://testing.witness-network.org': list.url,
    'bastion.example.org': bastion.address,
    'https://witness.example.org': `https://127.0.0.1:${tlsPort}`,
    'listen 443': `listen 127.0.0.1:${tlsPort}`,
  };
  const guide = await followingGuide(root, {
    names,
    services,
    env: { HOOK: chat.url, SSL_CERT_FILE: bastion.cert },
  });
  async function request(url, input) {
    const flags = ['-sS', '--noproxy', '*', '--cacert', bastion.cert, '-w', '%{http_code}', url];
    const reply = await run('curl', input ? [...flags, '--data-binary', '@-'] : flags, { input });
    return { status: Number(reply.slice(-3)), text: reply.slice(0, -3) };
  }
  const key = async () => JSON.parse(await succeeds(guide.shell('tw key --json')));
  return { ...guide, root, chat, tlsPort, bastion, request, key };
}

async function startNginx({ root, tlsPort, bastion }) {
  const live = join(root, 'etc/letsencrypt/live/witness.example.org');
  cpSync(bastion.cert, join(live, 'fullchain.pem'));
  cpSync(bastion.key, join(live, 'privkey.pem'));
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${root}/${name};`,
  );
  const config = `daemon off; master_process off; pid ${root}/nginx.pid; events {}
    http { access_log off; ${paths.join(' ')} include ${root}/etc/nginx/conf.d/*.conf; }`;
  const nginx = launch('nginx', ['-c', tempFile(config)]);
  await untilListening(tlsPort);
  return nginx;
}

test(
  'the guide goes from nothing to a witness with a signer behind nginx, through a backup and an upgrade',
  async () => {
    const site = await setUp({ nginx: () => startNginx(site) });
    const { root, chat, request } = site;
    await site.follow(...WAYS.new);
    const { urls, vkeys } = await site.key();
    const push = (body) => request(`${urls[0]}/add-checkpoint`, body);
    cosignatureTime(vkeys[0], log.note(5), (await push(log.body(0, 5))).text);
    assert.is((await push(log.body(5, 6, `${'x'.repeat(100_000)}\n`))).status, 200);
    assert.match((await request(urls[0])).text, /until at least 2030[\s\S]*Example Org[\s\S]*log-list.1/);
    assert.is((await request(`${urls[0]}/healthz?attention=true`)).status, 200);
    assert.is((await push(log.fork().body(6, 6))).status, 422);
    await until(() => /this is a test.*evidence against/.test(chat.messages.map(({ text }) => text).join()));
    assert.is((await request(`${urls[0]}/healthz?attention=true`)).status, 503);

    const before = [...site.running.values()];
    // A backup is named by its second.
    await sleep(1000);
    await site.follow('Upgrading');
    assert.is([...site.running.values()].filter((each) => !before.includes(each)).length, 2);
    assert.equal([(await push(log.body(0, 7))).text, (await push(log.body(6, 7))).status], ['6\n', 200]);
    const backups = join(root, 'var/backups/treewitness');
    const ends = readdirSync(backups).map((name) =>
      readFileSync(join(backups, name), 'utf8').includes('"end"'),
    );
    assert.equal(ends, [true, true]);

    // The witness's user has nothing of the signer but its socket.
    const [witness, signer] = [site.unit('treewitness'), site.unit('treewitness-signer')];
    assert.equal([signer.PrivateNetwork, signer.RestrictAddressFamilies], ['true', 'AF_UNIX']);
    const dir = signer.ExecStart.split(' ').at(-1);
    for (const command of [`ls ${dir}/keys`, `cat ${dir}/trees`, `rm -f ${dir}/trees`, `touch ${dir}/lock-1`])
      assert.match((await witness.exec(command).ended).stderr, 'Permission denied', command);
    assert.equal(readdirSync(join(witness.WorkingDirectory, 'keys')), ['witness.key.pub']);
    await site.systemctl('disable', 'treewitness-signer');
    await fails(site.shell('treewitness-signer /var/lib/treewitness-signer'), 2, 'chown -R');
    await succeeds(
      site.shell(
        /```sh\n(sudo -u treewitness -i treewitness export[^`]*)/.exec(readDoc('docs/signer.md'))[1],
      ),
    );
  },
  options('nginx'),
);

test(
  "the guide gives a witness behind a bastion, with a key in ssh-agent that the witness's user cannot read",
  async () => {
    const site = await setUp();
    const [, keyHash] = /Bastion key hash +(\w+)/.exec(await site.follow(...WAYS.agent));
    await site.bastion.start(keyHash);
    await site.follow('Start');
    const url = `https://${site.bastion.address}/${keyHash}/add-checkpoint`;
    const statusOf = async (body) => (await site.request(url, body)).status;
    await fails(site.shell('sudo -u treewitness cat /etc/treewitness/witness.key'), 1, 'Permission denied');
    assert.is(await statusOf(log.body(0, 5)), 200);
    await site.systemctl('disable', 'treewitness-agent');
    assert.is(await statusOf(log.body(5, 7)), 503);
    await site.systemctl('enable', 'treewitness-agent');
    assert.is(await statusOf(log.body(5, 7)), 200);

    const [unit, witness] = [site.unit('treewitness'), site.running.get('treewitness')];
    await succeeds(unit.exec(unit.ExecReload.replace('$MAINPID', witness.child.pid)).ended);
    await until(() => witness.stderr.includes('reloaded'));
    assert.is((await witness.stop()).status, 0);
  },
  options('litebastion', ...AGENT),
);

test(
  'the guide moves a running litewitness behind litebastion here and back, and the log goes on at the same URL',
  async () => {
    const agent = await startAgent(tempDir());
    const name = 'witness.example.org/w1';
    const site = await setUp({
      litewitness: () => launchLitewitness(db, agent, { bastion: site.bastion, name }),
    });
    const db = join(site.root, 'var/lib/litewitness/litewitness.db');
    cpSync(agent.key, join(db, '../witness.key'));
    await run('witnessctl', ['pull-logs', '-db', db, '-source', tempFile(LIST)]);
    await run('witnessctl', ['del-key', '-db', db, '-origin', off.origin, '-key', off.key.vkey]);
    const ownBastion = new URL((await serve((_, reply) => reply.end())).url).host;
    await run('witnessctl', ['add-bastion', '-db', db, '-origin', off.origin, '-bastion', ownBastion]);
    const publicKey = Buffer.from(readFileSync(`${agent.key}.pub`, 'utf8').split(' ')[1], 'base64').subarray(
      -32,
    );
    await site.bastion.start(hex(sha256(publicKey)));
    await site.systemctl('enable', 'litewitness');
    const [, vkey] = /vkey="?([^\s"]+)/.exec(site.running.get('litewitness').stderr);

    const url = `https://${site.bastion.address}/${hex(sha256(publicKey))}`;
    const push = (body) => site.request(`${url}/add-checkpoint`, body);
    /** Whoever answers there has the last head, refuses a fork of it, and cosigns the next under the one vkey. */
    async function goesOn(program, old, size) {
      await until(async () => (await site.request(`${url}/`)).text.includes(program));
      if (old > 0) assert.is((await push(log.fork().body(0, size))).text, `${old}\n`);
      if (old > 0) assert.is((await push(log.fork().body(old, size))).status, 422);
      cosignatureTime(vkey, log.note(size), (await push(log.body(old, size))).text);
      assert.ok((await push(off.body(0, 3))).status >= 403);
    }
    await goesOn('<title>litewitness', 0, 5);
    await site.follow(...WAYS.move);
    const said = await site.follow('The heads of a litewitness', 'Start', 'Backup');
    assert.match(said, new RegExp(`no key for 1 log.*\n +off.example\n.*bastions.*\n +"${ownBastion}"`));
    await goesOn('<footer>treewitness', 5, 9);
    assert.is(JSON.parse((await site.request(`${url}/api/v1/logs/${log.id}`)).text).qpd, 2400);

    assert.match(await site.follow('Leaving for litewitness'), 'Stored 2 logs.');
    await run('witnessctl', ['pull-logs', '-db', db, '-source', tempFile(LIST)]);
    await goesOn('<title>litewitness', 9, 12);
    await fails(site.shell('tw run'), 2, 'was retired');
  },
  options('litewitness', 'litebastion', 'witnessctl', 'sqlite3', ...AGENT),
);
