import { randomBytes, X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { run, untilListening } from '../support/peers.js';
import { cli, launch, succeeds, witnessHome } from '../support/process.js';
import { freePort, tempDir, until } from '../support/tools.js';

// Without this, Debian's builds answer 404 to everything.
const env = { GODEBUG: 'httpmuxgo121=0' };
const NEW_KEY = '-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes';

/** A real CT log, whose files a real Skylight serves. */
async function startSunlight(cwd) {
  const [port, filesPort] = [await freePort(), await freePort()];
  const openssl = (line) => run('openssl', line.split(' '), { cwd });
  await openssl(`req -x509 ${NEW_KEY} -keyout root.key -subj /CN=root -out roots.pem`);
  await openssl(
    `req ${NEW_KEY} -keyout leaf.key -subj /CN=leaf -addext extendedKeyUsage=serverAuth -out leaf.csr`,
  );
  await run(
    'sqlite3',
    ['checkpoints.db', 'CREATE TABLE checkpoints (logID BLOB PRIMARY KEY, body BLOB NOT NULL) STRICT'],
    { cwd },
  );
  writeFileSync(join(cwd, 'seed'), randomBytes(32));
  const files = { shortname: 'test', monitoringprefix: 'https://127.0.0.1/files', localdirectory: 'ct' };
  const log = {
    ...files,
    inception: new Date().toISOString().slice(0, 10),
    period: 100,
    submissionprefix: 'https://127.0.0.1/2027h1',
    roots: 'roots.pem',
    secret: 'seed',
    cache: 'cache.db',
    notafterstart: '2020-01-01T00:00:00Z',
    notafterlimit: '2100-01-01T00:00:00Z',
  };
  const configure = (name, at, rest) =>
    writeFileSync(join(cwd, name), JSON.stringify({ listen: [`127.0.0.1:${at}`], ...rest }));
  configure('sunlight.yaml', port, { checkpoints: 'checkpoints.db', logs: [log] });
  configure('skylight.yaml', filesPort, { logs: [files] });
  // As root it would mark its files immutable, and they could not be removed.
  const drop =
    process.getuid() === 0 ? ['--bounding-set=-linux_immutable', '--inh-caps=-linux_immutable'] : [];
  launch('setpriv', [...drop, 'sunlight'], { cwd, env });
  await untilListening(port);
  launch('skylight', [], { cwd, env });
  await untilListening(filesPort);

  let serial = 0;
  async function submit(count) {
    const replies = [];
    while (replies.length < count) {
      const pem = await openssl(
        `x509 -req -in leaf.csr -CA roots.pem -CAkey root.key -copy_extensions copy -set_serial ${++serial}`,
      );
      const body = JSON.stringify({ chain: [new X509Certificate(pem).raw.toString('base64')] });
      replies.push(fetch(`http://127.0.0.1:${port}/2027h1/ct/v1/add-chain`, { method: 'POST', body }));
    }
    for (const reply of await Promise.all(replies)) assert.is(reply.status, 200, await reply.text());
  }
  return { submit, url: `http://127.0.0.1:${filesPort}/files` };
}

test(
  'pulls and audits a real Sunlight CT log by its published key, as a client with a contact',
  async () => {
    const { submit, url } = await startSunlight(tempDir());
    const { key, submission_url: origin } = await (await fetch(`${url}/log.v3.json`)).json();
    async function witnessAt(size, interval) {
      const home = await witnessHome();
      home.set('contact = "ops@witness.test"');
      home.append(
        `[[log]]\nprotocol = "tlog"\norigin = "${origin}"\npublic_key = "${key}"\nurl = "${url}"\npoll_interval = "${interval}"`,
      );
      const witness = await home.start();
      const reaches = (wanted) =>
        until(async () => (await witness.api('/logs')).items[0].head?.size === wanted);
      await reaches(size);
      return { reaches, flags: ['--witness', `${(await witness.api('/witness')).vkeys[0]}@${witness.url}`] };
    }
    const following = await witnessAt('0', '100ms');
    await submit(3);
    await following.reaches('3');
    const early = await witnessAt('3', '1h');
    await submit(260);
    await following.reaches('263');

    const metrics = await (await fetch(new URL('/metrics', url))).text();
    assert.match(metrics, /client="with-email".*kind="tile"/);
    const log = ['--log-key', key, '--origin', origin, '--log-url', url];
    assert.match(
      await succeeds(cli('audit', ...log, ...early.flags, ...following.flags)),
      'size 263 extends size 3',
    );
  },
  needsPrograms('sunlight', 'skylight', 'openssl', 'sqlite3', 'setpriv'),
);
