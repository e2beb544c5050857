// Comments in another code page, and web pages in the place of a file or a reply.
import { readFileSync, writeFileSync } from 'node:fs';
import * as assert from 'uvu/assert';
import { encodePublicKey } from '../../dist/keys/files/openssh.js';
import { APIS, servedLog } from '../support/apis.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { cli, fails, homeOf, succeeds, witnessHome, witnessOf } from '../support/process.js';
import { cosigned, log, POLICY, witness } from '../support/published.js';
import { statusOf } from '../support/tlog.js';
import { serve, tempFile } from '../support/tools.js';

const latin1 = (text) => tempFile(Buffer.from(text, 'latin1'));
const verify = (...flags) => cli('verify', 'head', tempFile(cosigned(7)), ...flags);
const listAt = (source) => ({ table: `[[log_list]]\nsource = "${source}"\n` });

test('a policy may have Latin-1 in its comments and names, and a key file in its comments', async () => {
  const policy = `# Malm\xf6\n${POLICY.replaceAll(/ w\b/g, ' Andr\xe9').replace(/\n$/, ' # \xe0 nous\n')}`;
  await succeeds(verify('--policy', latin1(policy)));
  await succeeds(
    verify('--log-key', latin1(`# cl\xe9\n${encodePublicKey(log.key.publicKey)} ren\xe9@host\n`)),
  );
});

test("a list may have Latin-1 in its comments and contacts, but not in a log's origin", async () => {
  const list = (origin = '') =>
    latin1(`# Malm\xf6\nlogs/v0\nvkey ${log.key.vkey}\n${origin}qpd 9\ncontact Ren\xe9\n`);
  assert.is(await statusOf(await witnessOf([listAt(list())]), log.body(0, 5)), 200);
  await fails(
    (await homeOf([listAt(list('origin caf\xe9\n'))])).cli('check'),
    2,
    'line 4: the text is not valid UTF-8',
  );
});

test('a config may have Latin-1 in a comment, which no command then rewrites', async () => {
  const home = await homeOf([log]);
  const saved = Buffer.concat([readFileSync(home.config), Buffer.from('# Malm\xf6\n', 'latin1')]);
  writeFileSync(home.config, saved);
  await succeeds(home.cli('check'));
  await fails(home.cli('log', 'disable', log.origin), 2, 'save it as UTF-8');
  assert.equal(readFileSync(home.config), saved);
});

const PAGE = '\n<!DOCTYPE html>\n<title>Connexion r\xe9serv\xe9e</title>\n';
const WEB_PAGE = 'this is a web page';
const loginPage = async () => (await serve((_, reply) => reply.end(Buffer.from(PAGE, 'latin1')))).url;

test("a web page in the place of a log's head or proof is called one", async () => {
  const at = await loginPage();
  const tables = [(await v0Log(await witnessHome())).table().replace(/^url = .*/m, `url = "${at}"`)];
  for (const api of APIS) tables.push((await servedLog(api)).table({ at }));
  for (const table of tables) await fails((await homeOf([{ table }])).cli('run', '--once'), 1, WEB_PAGE);

  const served = await servedLog('tlog-tiles');
  served.intercept = ({ url }, reply) => url.includes('/tile/') && reply.end('<h1>Bad gateway</h1>');
  await fails((await homeOf([])).cli('log', 'add', served.url, '--vkey', served.key.vkey), 1, WEB_PAGE);
});

test('so is one from a witness or a list, or saved as a policy or a key', async () => {
  const [url, served] = [await loginPage(), await servedLog('tlog-tiles')];
  const policy = tempFile(
    `log ${served.key.vkey} ${served.url}\nwitness w ${witness.vkey} ${url}\nquorum w\n`,
  );
  for (const command of ['audit', 'collect']) {
    const { stdout, stderr } = await cli(command, '--policy', policy);
    assert.match(stdout + stderr, WEB_PAGE);
  }
  await fails((await homeOf([listAt(latin1(PAGE))])).cli('check'), 2, `${WEB_PAGE}, not a log list`);
  await fails(verify('--policy', latin1(PAGE)), 2, `${WEB_PAGE}, not a policy`);
  await fails(verify('--log-key', latin1(PAGE)), 2, `${WEB_PAGE}, not a key`);
});

test('a checkpoint whose origin looks like a tag is still read', async () => {
  const served = await servedLog('sumdb', { origin: '<html>' });
  await succeeds((await homeOf([{ table: served.table() }])).cli('run', '--once'));
});

test("a proxy's error in plain text is quoted", async () => {
  const { url } = await serve((_, reply) => reply.end('upstream connect error\n'));
  const home = await homeOf([{ table: (await servedLog('sumdb')).table({ at: url }) }]);
  await fails(home.cli('run', '--once'), 1, /the reply is .{1,2}upstream connect error/);
});
