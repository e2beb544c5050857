import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { encodePublicKey } from '../../dist/keys/files/openssh.js';
import { APIS, servedLog, sigsumKey, untilFollowed } from '../support/apis.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { cli, fails, homeOf, launch, MAIN, succeeds, witnessHome, witnessOf } from '../support/process.js';
import { ctKey, ed25519Key, pushingLog, statusOf } from '../support/tlog.js';
import { base64, freePort, hex, savedForms, tempDir, until } from '../support/tools.js';

const [a, b, c] = ['a', 'b', 'c'].map((name) => pushingLog(`${name}.example`));
const textOf = (home) => readFileSync(home.config, 'utf8');
const add = (home, ...flags) => home.cli('log', 'add', ...flags);

async function refusesUnchanged(home, args, status, message) {
  const before = textOf(home);
  await fails(home.cli('log', ...args), status, message);
  assert.is(textOf(home), before);
  assert.not(readdirSync(home.dir).some((name) => /toml\.(lock|new|\w+\.partial)$/.test(name)));
}

test('log add finds each API, shows the head, and the running witness follows the log', async () => {
  const witness = await witnessOf([]);
  const { home } = witness;
  for (const api of APIS) {
    const log = await servedLog(api, api === 'sigsum/v1' ? sigsumKey() : { origin: `${api}.example` });
    const key = api === 'sigsum/v1' ? ['--public-key', hex(log.key.publicKey)] : ['--vkey', log.key.vkey];
    const shown = await succeeds(add(home, '--url', log.url, ...key, '--poll-interval', '20ms'));
    assert.match(
      shown,
      new RegExp(`answers as ${api},[^]*Size +3\n +Root +${hex(log.tree.head(3n).root)}\n`),
    );
    await untilFollowed(witness, log);
    log.size = 300n;
    await untilFollowed(witness, log);
  }
  for (const protocol of ['sigsum/v0', 'st/v0']) {
    const log = await v0Log(home, { protocol });
    const key = (protocol === 'st/v0' ? encodePublicKey : hex)(log.signer.publicKey);
    const shown = await succeeds(add(home, log.url, '--vkey', key));
    assert.match(shown, new RegExp(`answers as ${protocol},[^]*this key:\n +${hex(home.publicKey)}\n`));
    await until(log.hasCosignature);
  }
});

test('log add tells two APIs apart by a single leaf, and says that it cannot without one', async () => {
  const log = await servedLog('serverless');
  const flags = ['--url', `${log.url}checkpoint`, '--vkey', log.key.vkey, '--json'];
  log.size = 1n;
  const { api, head, changed, running } = JSON.parse(await succeeds(add(await witnessHome(), ...flags)));
  assert.equal([api, head.size, changed, running], ['serverless', '1', true, false]);
  log.size = 0n;
  await fails(add(await witnessHome(), ...flags), 0, 'it could also be serverless');
});

test('log add shows an origin that a server has chosen, and takes one only from the operator', async () => {
  const witness = await witnessOf([]);
  const { home } = witness;
  const key = ed25519Key('sum.example');
  for (const api of ['sumdb', 'rekor-v1']) {
    const log = await servedLog(api, { origin: `the ${api} "tree"`, key });
    const flags = (vkey) => ['add', '--url', log.url.split('?')[0], '--vkey', vkey];
    await refusesUnchanged(home, flags(key.vkey), 2, `add \`--origin '${log.origin}'\``);
    await refusesUnchanged(home, flags(a.key.vkey), 1, 'no signature by a key');
    await succeeds(home.cli('log', ...flags(key.vkey), '--origin', log.origin));
    await untilFollowed(witness, log);
  }

  const ct = await servedLog('tlog-tiles', { origin: 'ct.example/2026', key: ctKey('ct.example/2026') });
  const flags = [
    '--url',
    ct.url,
    '--public-key',
    base64(ct.key.pair.publicKey.export({ format: 'der', type: 'spki' })),
  ];
  await refusesUnchanged(home, ['add', ...flags], 2, '--origin is missing');
  await succeeds(add(home, ...flags, '--origin', 'https://ct.example/2026/'));
});

test('log add changes nothing unless the log answers under the given key, and says why', async () => {
  const home = await homeOf([a]);
  const [log, sigsum, bare] = [
    await servedLog('sumdb'),
    await servedLog('sigsum/v1'),
    await servedLog('pixel'),
  ];
  bare.intercept = (request, reply) => request.url.includes('tile') && reply.writeHead(404).end();
  const { vkey } = log.key;
  for (const [flags, status, message] of [
    [['--url', log.url], 2, 'never taken from the URL'],
    [
      ['--url', log.url, '--vkey', ed25519Key(log.origin, { secret: 'other' }).vkey],
      1,
      'no signature by a key',
    ],
    [['--url', `${log.url}wrong`, '--vkey', vkey], 1, /no log with such a key answers there .*404/],
    [['--url', log.url, '--vkey', vkey, '--api', 'pixel'], 1, 'try --protocol tlog --api sumdb'],
    [['--url', sigsum.url, '--vkey', sigsum.key.vkey], 1, 'try --protocol sigsum/v1'],
    [['--url', bare.url, '--vkey', vkey], 1, 'serves no proof'],
    [['--url', `http://127.0.0.1:${await freePort()}`, '--vkey', vkey], 1, /cannot be reached.*--offline/],
    [['--url', 'log.example', '--vkey', vkey], 2, '--url is "log.example", expected an http'],
    [['--vkey', vkey.slice(0, -2)], 2, '--vkey'],
    [['--public-key', 'abcd'], 2, '--public-key has 4 hex digits'],
    [['--vkey', vkey, '--stall-after', 'soon'], 2, '--stall-after is "soon"'],
    [['--vkey', vkey, '--trusted-head', '5'], 2, 'a size, a colon and a root'],
    [
      ['--url', log.url, '--vkey', vkey, '--trusted-head', `3:${'ab'.repeat(32)}`],
      2,
      'does not extend --trusted-head',
    ],
    [['--url', log.url, '--vkey', vkey, '--trusted-head', `2:${'ab'.repeat(32)}`], 2, 'the pin is wrong'],
    [
      ['--url', log.url, '--vkey', vkey, '--trusted-head', `9:${'ab'.repeat(32)}`],
      2,
      'less than --trusted-head',
    ],
    [['--url', log.url, '--vkey', hex(log.key.publicKey)], 1, 'a vkey (name+ID+base64) in place of hex'],
    [['--url', log.url.replace('http', 'https'), '--vkey', vkey], 1, 'does not speak TLS'],
    [['--vkey', 'log.vkey'], 2, 'nor a file that has one'],
    [['--vkey', 'abc'], 2, '--vkey has 3 hex digits'],
    [['--vkey', vkey, '--key', 'k'], 2, '--key does not go with'],
    [['--vkey', a.key.vkey, '--stall-after', '1h'], 2, 'already, as log 1'],
    [
      ['--url', log.url, '--public-key', hex(log.key.publicKey), '--offline'],
      2,
      '--offline needs --protocol',
    ],
  ])
    await refusesUnchanged(home, ['add', ...flags], status, message);
  assert.match(await succeeds(add(home, '--vkey', a.key.vkey)), 'has a.example already');
  const pinned = (root) => ['--url', log.url, '--vkey', vkey, '--trusted-head', `2:${root}`];
  await succeeds(add(await witnessHome(), ...pinned(hex(log.tree.head(2n).root))));
  await succeeds(add(home, ...pinned('ab'.repeat(32)), '--offline', '--api', 'sumdb'));
  await fails(home.cli('run', '--once'), 1, 'we start from trusted_head');
});

test('a change that the running witness refuses is taken back, so that it can still restart', async () => {
  const witness = await witnessOf([a]);
  const { home } = witness;
  assert.is(await statusOf(witness, a.body(0, 5)), 200);
  home.edit((text) => text.replace(a.table, ''));
  await succeeds(home.cli('reload'));
  const pinned = (log) => ['add', '--vkey', a.key.vkey, '--trusted-head', `5:${hex(log.tree.head(5n).root)}`];
  await refusesUnchanged(home, pinned(a.fork()), 2, /nothing is changed.*trusted_head contradicts/);
  await succeeds(home.cli('status', '--check'));
  await refusesUnchanged(home, ['enable', a.origin], 2, 'it has left the config');
  await succeeds(home.cli('log', ...pinned(a)));
  assert.equal(
    [await statusOf(witness, a.fork().body(5, 6)), await statusOf(witness, a.body(5, 6))],
    [422, 200],
  );
});

test('log disable and enable act at once, on a listed log too, and keep its head', async () => {
  const home = await homeOf([a]);
  writeFileSync(join(home.dir, 'list'), `logs/v0\n${b.entry()}`);
  home.append('[[log_list]]\nsource = "list"\n');
  const original = textOf(home);
  const witness = await home.start();
  for (const log of [a, b]) {
    assert.is(await statusOf(witness, log.body(0, 5)), 200);
    await succeeds(home.cli('log', 'disable', log.id.slice(0, 8)));
    assert.is(await statusOf(witness, log.body(5, 6)), 404);
    assert.match(await succeeds(home.cli('log', 'disable', log.origin)), 'is off already');
    await refusesUnchanged(home, ['add', '--vkey', log.key.vkey], 2, `log enable ${log.id.slice(0, 8)}`);
    await succeeds(home.cli('log', 'enable', log.origin));
    assert.equal(
      [await statusOf(witness, log.fork().body(0, 6)), await statusOf(witness, log.body(5, 6))],
      [409, 200],
    );
    assert.is(textOf(home), original);
  }
  await refusesUnchanged(home, ['disable', 'example'], 2, 'no log has the id or name "example"');
  await witness.stop();
  assert.match(
    await succeeds(home.cli('log', 'disable', b.origin)),
    /not running[\s\S]*treewitness run --config/,
  );
  assert.is(await statusOf(await home.start(), b.body(6, 7)), 404);
});

test('an edit keeps the comments, encoding, line ends and mode of the config, and a link to it', async () => {
  const home = await witnessHome();
  const real = join(tempDir(), 'real.toml');
  const tables = `${a.table}[log.trusted_head] # pinned\nsize = 1\nroot = "${hex(a.tree.head(1n).root)}"\n
  [[ log ]] # café
  enabled = true # ask first\n${b.table.replace('[[log]]\n', '')}`;
  const clean = `${textOf(home)}${tables}`;
  renameSync(home.config, real);
  symlinkSync(real, home.config);
  chmodSync(real, 0o640);
  writeFileSync(`${real}.new`, 'a draft');
  const edited = clean
    .replace(a.table, a.table.replace('\n', '\nenabled = false\n'))
    .replace('true #', 'false #');
  for (const [index, form] of savedForms(clean).entries()) {
    writeFileSync(real, form);
    for (const log of [a, b]) await succeeds(home.cli('log', 'disable', log.origin));
    assert.equal(readFileSync(real), savedForms(edited)[index]);
    for (const log of [a, b]) await succeeds(home.cli('log', 'enable', log.origin));
    assert.equal(readFileSync(real), form);
    await succeeds(add(home, '--vkey', c.key.vkey));
    assert.equal(readFileSync(real).subarray(0, form.length), form);
    assert.match(await succeeds(home.cli('check')), '3 logs');
  }
  const mixed = (text) => text.replace(/(vkey|name) = .*/g, '$&\r');
  writeFileSync(real, mixed(clean));
  for (const verb of ['disable', 'enable']) await succeeds(home.cli('log', verb, b.origin));
  assert.is(textOf(home), mixed(clean));
  assert.is(readFileSync(`${real}.new`, 'utf8'), 'a draft');
  assert.equal([lstatSync(home.config).isSymbolicLink(), statSync(real).mode & 0o777], [true, 0o640]);

  writeFileSync(
    real,
    `${clean}[[log]] # why\nprotocol = "tlog"\n# who\norigin = "x#y" # when\nenabled = false\n`,
  );
  await succeeds(home.cli('log', 'enable', 'x#y'));
  assert.is(textOf(home), `${clean}# why\n# who\n# when\n`);
  home.append(`[[log]]\nprotocol = "tlog"\norigin = "keyless"\nenabled = false\n${a.pin(1)}`);
  await refusesUnchanged(home, ['enable', 'keyless'], 2, 'vkey is missing');
});

test('a config whose tables cannot be found by their lines is left to be edited by hand', async () => {
  const [inline, quoting] = [await witnessHome(), await homeOf([a])];
  inline.set(`log = [{ protocol = "tlog", vkey = "${a.key.vkey}" }]`);
  quoting.set('operator = """\n[[log]]\n"""');
  for (const home of [inline, quoting])
    await refusesUnchanged(home, ['disable', a.origin], 2, 'Edit it by hand');
});

test('commands at the same time lose no change', async () => {
  const witness = await witnessOf([]);
  const logs = Array.from({ length: 6 }, (_, index) => pushingLog(`log${index}.example`));
  await Promise.all(logs.map((log) => succeeds(add(witness.home, '--vkey', log.key.vkey))));
  for (const log of logs) assert.is(await statusOf(witness, log.body(0, 1)), 200);
});

test('a log that is added while the witness starts is served', async () => {
  const [home, list] = [await witnessHome(), await servedLog('tlog-tiles')];
  let answer;
  list.intercept = (_, reply) => (answer = () => reply.end('logs/v0\n'));
  home.append(`[[log_list]]\nsource = "${list.url}"\n`);
  const starting = home.start();
  await until(() => answer);
  // A start waits for its lists for only two seconds.
  home.append(a.table);
  answer();
  const witness = await starting;
  await until(async () => (await statusOf(witness, a.body(0, 1))) === 200);
});

test('reload says what it did, what needs a restart, and why it could not', async () => {
  const home = await homeOf([a]);
  await fails(home.cli('reload'), 1, 'is not running');
  const witness = await home.start();
  assert.is(await statusOf(witness, a.body(0, 5)), 200);
  home.append(b.table);
  home.set('history_limit = 9');
  const { status, stdout, stderr } = await home.cli('reload');
  assert.equal([status, stdout], [0, 'Reloaded. The witness serves 2 logs.\n']);
  assert.match(stderr, 'only at a restart: history_limit');
  const copy = join(home.dir, 'copy.toml');
  writeFileSync(copy, textOf(home));
  await fails(cli('log', 'disable', b.origin, '--config', copy), 1, `runs on another config, ${home.config}`);
  home.edit((text) => text.replace(a.table, a.table + a.fork().pin(5)));
  await fails(home.cli('reload'), 2, /keeps its old config.*trusted_head contradicts/);
  await fails(home.cli('status', '--check'), 1, 'the last reload failed');
  assert.is(await statusOf(witness, b.body(0, 1)), 200);
  for (const [method, path] of [
    ['POST', 'reload'],
    ['GET', 'faults'],
  ])
    assert.is((await fetch(`${witness.url}/${path}`, { method })).status, 404);
});

test('TREEWITNESS_CONFIG names the config, also for init, and a flag overrules it', async () => {
  const [cwd, config] = [tempDir(), join(tempDir(), 'new/w.toml')];
  const run = (value, ...args) =>
    launch(process.execPath, [MAIN, ...args], { cwd, env: { TREEWITNESS_CONFIG: value } }).ended;
  assert.match(await succeeds(run(config, 'init', '--name', 'env.example')), '  treewitness run\n');
  assert.equal([existsSync(config), readdirSync(cwd)], [true, []]);
  assert.match(await succeeds(run(config, 'check')), 'env.example');
  assert.match(
    await succeeds(run(config, 'check', '--config', (await witnessHome()).config)),
    'test.example/w',
  );
  await fails(run('', 'check'), 2, 'cannot read treewitness.toml');
});
