import { X509Certificate } from 'node:crypto';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { run } from '../support/peers.js';
import { cli, succeeds, witnessHome } from '../support/process.js';
import { FILES, NEW_KEY, SUNLIGHT_PROGRAMS, startSunlight, startWith } from '../support/sunlight.js';
import { tempDir, until } from '../support/tools.js';

/** A real CT log, whose files a real Skylight serves. */
async function startCtLog(cwd) {
  const openssl = (line) => run('openssl', line.split(' '), { cwd });
  const sunlight = await startSunlight(cwd, { period: 100 });
  const skylight = await startWith('skylight', cwd, { logs: [FILES] });
  await openssl(
    `req ${NEW_KEY} -keyout leaf.key -subj /CN=leaf -addext extendedKeyUsage=serverAuth -out leaf.csr`,
  );

  let serial = 0;
  async function submit(count) {
    const replies = [];
    while (replies.length < count) {
      const pem = await openssl(
        `x509 -req -in leaf.csr -CA roots.pem -CAkey root.key -copy_extensions copy -set_serial ${++serial}`,
      );
      const body = JSON.stringify({ chain: [new X509Certificate(pem).raw.toString('base64')] });
      replies.push(fetch(`${sunlight.url}/2027h1/ct/v1/add-chain`, { method: 'POST', body }));
    }
    for (const reply of await Promise.all(replies)) assert.is(reply.status, 200, await reply.text());
  }
  return { submit, url: `${skylight.url}/files` };
}

test(
  'pulls and audits a real Sunlight CT log by its published key, as a client with a contact',
  async () => {
    const { submit, url } = await startCtLog(tempDir());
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
  needsPrograms('skylight', ...SUNLIGHT_PROGRAMS),
);
