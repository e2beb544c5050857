import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { parseKey } from '../../dist/lib/note/keys.js';
import { protocolNamed } from '../../dist/lib/protocols/table.js';
import { APIS, servedLog, sigsumKey, untilFollowed } from '../support/apis.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { cli, fails, homeOf, succeeds, witnessHome, witnessOf } from '../support/process.js';
import { referenceTree } from '../support/reference-tree.js';
import { cosignatureTime, ed25519Key, push, pushingLog } from '../support/tlog.js';
import { forAll, hex, tempDir, tempFile, until } from '../support/tools.js';

const SIZES = [1n, 2n, 3n, 255n, 256n, 257n, 700n, 2051n, 65_535n, 65_536n, 65_537n, 65_900n];

const flagsFor = (api) => (api === 'sigsum/v1' ? ['--protocol', api] : ['--api', api]);

const audit = (log, witness, ...flags) =>
  cli(
    'audit',
    '--log-key',
    log.key.vkey,
    '--log-url',
    log.url,
    '--witness',
    `${witness.vkeys[0]}@${witness.url}`,
    ...flags,
  );

const sourceOf = ({ origin, key, url }, api) => {
  const given = { origin, keys: [parseKey(key.vkey, 'the key', 'log')], url, api };
  const log = protocolNamed(api === 'sigsum/v1' ? api : 'tlog').logOf(given);
  return log.adapter.source(log.url, {});
};

const pollOnce = async (table) => (await homeOf([{ table }])).cli('run', '--once');

for (const api of APIS) {
  test(`${api}: follows a log across full and partial tiles and upper levels, and catches its fork`, async () => {
    const log = await servedLog(api);
    log.size = 0n;
    const witness = await witnessOf([{ table: log.table() }]);
    for (const size of [0n, ...SIZES]) {
      log.size = size;
      await untilFollowed(witness, log);
    }
    const cosigned = async () => (await fetch(`${witness.url}/${log.id}/checkpoint`)).text();
    const honest = log.note();
    assert.ok(cosignatureTime(witness.vkeys[0], honest, await cosigned()));
    assert.is((await witness.api(`/logs/${log.id}`)).state, 'ok');
    await succeeds(audit(log, witness, ...flagsFor(api)));
    const found = { ...log, url: log.url.replace(/\?.*/, '') };
    await succeeds(audit(found, witness));

    Object.assign(log, { tree: referenceTree('fork'), size: 66_100n });
    const evidence = await until(async () => (await witness.api(`/logs/${log.id}/evidence`)).items[0]);
    assert.is(evidence.kind, 'forked_proof');
    await succeeds(cli('verify', 'evidence', tempFile(JSON.stringify(evidence)), '--log-key', log.key.vkey));
    assert.ok(cosignatureTime(witness.vkeys[0], honest, await cosigned()));
    const dir = tempDir();
    await fails(audit(found, witness, '--evidence-dir', dir), 1, 'SPLIT VIEW');
    assert.is(readdirSync(dir).length, 1);
  });

  test(`${api}: gives the proof between any two sizes, though the log has grown since`, async () => {
    const log = await servedLog(api);
    log.size = SIZES.at(-1);
    const size = fc.oneof(fc.bigInt(1n, log.size), fc.constantFrom(...SIZES));
    const source = sourceOf(log, api);
    await forAll(
      [size, size],
      async (a, b) => {
        const [m, n] = a < b ? [a, b] : [b, a];
        if (m < n) assert.equal((await source.proof(m, n)).map(hex), log.tree.consistency(m, n).map(hex));
      },
      25,
    );
  });

  test(`${api}: a log that is configured with another API is told which to try, once`, async () => {
    const log = await servedLog(api, api === 'rfc6962' ? {} : sigsumKey());
    const advice =
      api === 'sigsum/v1' ? 'try protocol = "sigsum/v1"' : `try protocol = "tlog" with api = "${api}"`;
    const at = log.url.replace(/\?.*/, '');
    // The config refuses a key of the wrong kind.
    const unfit = api === 'rfc6962' ? 'sigsum/v1' : 'rfc6962';
    for (const as of APIS.filter((other) => other !== api && other !== unfit)) {
      // With a pin, the first poll needs a proof too.
      const pin = `trusted_head = { size = 2, root = "${hex(log.tree.head(2n).root)}" }`;
      const { stderr } = await pollOnce(log.table({ as, at }) + pin);
      assert.ok(stderr.replaceAll('\\"', '"').includes(`${advice}"`), `as ${as}: ${stderr}`);
    }
    log.requests.length = 0;
    const [as, path] = api === 'sumdb' ? ['pixel', '/base/checkpoint.txt'] : ['sumdb', '/base/latest'];
    const witness = await witnessOf([{ table: log.table({ as, at }) }]);
    await until(() => log.requests.filter((each) => each === path).length > 4);
    assert.is(log.requests.filter((each) => each === '/base/api/v1/log').length, api === 'rekor-v1' ? 2 : 1);
    assert.match((await witness.api(`/logs/${log.id}`)).last_error.message, advice);
    const flags = api === 'sigsum/v1' ? '--protocol sigsum/v1' : `--protocol tlog --api ${api}`;
    await fails(audit({ ...log, url: at }, witness, '--api', as), 1, `try ${flags}`);
  });
}

test('advice crosses protocols, needs no right key, and is not given for a log that is merely broken', async () => {
  const v1 = await servedLog('sigsum/v1');
  await fails(pollOnce(v1.table().replace('/v1', '/v0')), 1, /try protocol = ."sigsum.v1/);
  const st = await v0Log(await witnessHome(), { protocol: 'st/v0' });
  await fails(pollOnce(st.table().replace('st/v0', 'sigsum/v0')), 1, /try protocol = ."st.v0/);

  const log = await servedLog('sumdb');
  await fails(pollOnce(`${pushingLog('other.example').table}url = "${log.url}"`), 1, /api = ."sumdb/);
  log.intercept = (_, reply) => reply.end('<html>');
  const { stderr } = await pollOnce(log.table());
  assert.match(stderr, 'malformed');
  assert.not.match(stderr, 'another API');
});

test('a wrong origin is named, with any space that only looks like one', async () => {
  const log = await servedLog('sumdb', { origin: 'go tree', key: ed25519Key('sum.example') });
  const message =
    /origin is ."go tree.", not ."go\\+u00a0tree."; if that is the log you mean, set its origin/;
  await fails(pollOnce(log.table().replace('go tree', 'go\u00a0tree')), 1, message);
});

test('pixel: an index of four digits is found in either of the forms that its readers use', async () => {
  const log = await servedLog('pixel');
  Object.assign(log, { size: 2051n, indexForm: '\\d{3,}' });
  assert.equal(
    (await sourceOf(log, 'pixel').proof(2047n, 2051n)).map(hex),
    log.tree.consistency(2047n, 2051n).map(hex),
  );
  assert.ok(log.requests.includes('/base/tile/1/0/1025.p/1'));
});

test('serverless: a partial tile may have become a link to the full one', async () => {
  const log = await servedLog('serverless');
  log.size = 300n;
  const full = await (await fetch(`${log.url}tile/00/0000/00/00/00`)).text();
  for (const link of [full, '../00']) {
    log.intercept = ({ url }, reply) => url.endsWith('00.05') && reply.end(link);
    assert.equal(
      (await sourceOf(log, 'serverless').proof(3n, 5n)).map(hex),
      log.tree.consistency(3n, 5n).map(hex),
    );
  }
});

test('rekor-v1: finds an inactive shard by its treeID or its origin, and says which shards there are', async () => {
  const log = await servedLog('rekor-v1');
  log.inactive = true;
  const pin = `trusted_head = { size = 2, root = "${hex(log.tree.head(2n).root)}" }`;
  for (const at of [log.url, log.url.replace(/\?.*/, 'api/v1/log')])
    await succeeds(pollOnce(log.table({ at }) + pin));
  await fails(
    pollOnce(log.table({ at: `${log.url}9` })),
    1,
    /no shard has the treeID \d+9; their treeIDs are 1, 2, 39/,
  );
  await fails(pollOnce(log.table({ at: log.url.replace(/\d+$/, '2') })), 1, /origin is ."shard 2/);
});

test('the config and audit say what is wrong with an api', async () => {
  const { table, key } = pushingLog();
  for (const [lines, message] of [
    ['url = "https://a.example"\napi = "rekor"', 'api is "rekor", expected "tlog-tiles" or "sumdb"'],
    ['url = "https://a.example"\napi = "rfc6962"', 'log 1: a log of the API "rfc6962" has one CT key'],
    ['api = "sumdb"', 'log 1: url is missing'],
    ['url = "https://a.example?treeID=1"', 'so its api is "rekor-v1", not "tlog-tiles"'],
    ['url = "https://a.example?treeID=1&x=2"\napi = "rekor-v1"', 'its only query may be ?treeID=<number>'],
    ['url = "https://a.example?x=2"', 'without a query'],
  ])
    await fails((await homeOf([{ table: table + lines }])).cli('check'), 2, message);
  const auditAs = (...flags) => cli('audit', '--log-key', key.vkey, '--protocol', 'sigsum/v1', ...flags);
  await fails(auditAs('--api', 'sumdb'), 2, 'sigsum/v1 has no --api');
  await fails(auditAs(), 2, 'the Sigsum log of that key is sigsum.org/v1/tree/');
});

test('sigsum/v1: our own cosignature on a pulled head shows that the store has forgotten', async () => {
  const log = await servedLog('sigsum/v1');
  const home = await homeOf([{ table: log.table() }]);
  const twin = await witnessOf([pushingLog(log.origin, log)], '--key', `${home.dir}/keys/witness.key`);
  const { text } = await push(twin, pushingLog(log.origin, log).body(0, 3));
  log.cosignatures = [[home.publicKey, text]];
  await fails(home.cli('run', '--once'), 1, /our own cosignature is on size 3.*Nothing more is cosigned/);
});

test('sigsum/v1: a head is read also with other line ends', async () => {
  const log = await servedLog('sigsum/v1');
  const head = await (await fetch(`${log.url}get-tree-head`)).text();
  log.intercept = (_, reply) => reply.end(head.replaceAll('\n', ' \r\n'));
  await succeeds((await homeOf([{ table: log.table() }])).cli('run', '--once'));
});

test('audit takes a Sigsum policy, in which a witness need not have a URL', async () => {
  const log = await servedLog('sigsum/v1');
  const witness = await witnessOf([{ table: log.table().replace('20ms', '1h') }]);
  await untilFollowed(witness, log);
  log.size = 9n;
  const policy = (url) =>
    tempFile(
      `log ${hex(log.key.publicKey)} ${log.url}\nwitness ours ${hex(witness.home.publicKey)} ${url}\n` +
        `witness far ${hex(sigsumKey('far').key.publicKey)}\nquorum ours\n`,
    );
  const { stdout, stderr, status } = await cli('audit', '--policy', policy(witness.url));
  assert.match(stdout, 'size 9 extends size 3');
  assert.match(stderr, 'the witness far has no URL');
  assert.is(status, 0);
  assert.equal(JSON.parse(await succeeds(cli('audit', '--policy', policy(witness.url), '--json'))).left_out, [
    'far',
  ]);
  await fails(cli('audit', '--policy', policy('')), 1, 'the witness ours has no URL');
  await fails(
    cli('audit', '--log-key', log.key.vkey, '--witness', hex(witness.home.publicKey)),
    2,
    'has no URL',
  );
});
