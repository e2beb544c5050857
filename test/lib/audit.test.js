// Whose word `audit` takes, and for which head. split-view.test.js has how it compares.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { servedLog } from '../support/apis.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { cli, fails, succeeds, witnessHome } from '../support/process.js';
import { referenceTree } from '../support/reference-tree.js';
import { ed25519Key, pushingLog } from '../support/tlog.js';
import { freePort, hex, savedForms, serve, tempDir, tempFile } from '../support/tools.js';

const NOW = BigInt(Math.floor(Date.now() / 1000));
const [a, b] = ['a', 'b'].map((name) => ed25519Key(name, { cosigner: true, time: NOW }));
const oldB = ed25519Key('b', { cosigner: true, time: NOW - 7200n });

const lineOn = (note, key) => key.line(note.split('\n—')[0]);

/** A log of 9 leaves. `cosigned` makes its checkpoints, and `serving` a witness's URL that has one, or none. */
async function scene(api = 'tlog-tiles') {
  const log = Object.assign(await servedLog(api), { size: 9n });
  function cosigned(size, keys, tree = log.tree) {
    const note = pushingLog(log.origin, { key: log.key, tree }).note(size);
    return note + keys.map((key) => lineOn(note, key)).join('');
  }
  const serving = async (note) =>
    (await serve((_, reply) => reply.writeHead(note ? 200 : 404).end(note))).url;
  const policy = (ofA, ofB, quorum = 'all') => [
    '--policy',
    tempFile(
      `log ${log.key.vkey} ${log.url}\nwitness a ${a.vkey} ${ofA}\nwitness b ${b.vkey} ${ofB}\ngroup g ${quorum} a b\nquorum g\n`,
    ),
  ];
  const publish = (note) => {
    log.intercept = ({ url }, reply) => url.endsWith('/checkpoint') && reply.end(note);
  };
  return { log, cosigned, serving, policy, publish };
}

const audit = (...flags) => cli('audit', ...flags.flat());

test("audit is inconclusive without its policy's quorum", async () => {
  const { cosigned, serving, policy } = await scene();
  const [up, down] = [await serving(cosigned(7, [a])), `http://127.0.0.1:${await freePort()}`];
  await fails(audit(policy(up, down)), 1, /FAIL +quorum +g: 1 of 2, and 2 needed[\s\S]*Inconclusive/);
  await succeeds(audit(policy(up, down, 'any')));
  await succeeds(audit(policy(up, await serving(cosigned(9, [b])))));
});

test("a cosignature on the log's own checkpoint counts, and a bad one is not passed over", async () => {
  const { cosigned, serving, policy, publish } = await scene();
  const [up, none] = [await serving(cosigned(7, [a])), await serving()];
  publish(cosigned(9, [b]));
  for (const url of [none, '']) {
    const { verdict, views, left_out } = JSON.parse(await succeeds(audit(policy(up, url), '--json')));
    assert.equal([verdict, left_out], ['consistent', []]);
    assert.equal(views.at(-1).cosignatures, [{ witness: 'b', time: String(NOW), counts: true }]);
  }
  await succeeds(audit(policy('', '', 'any')));
  await fails(audit(policy('', '')), 1, 'the witness a has no URL, and is left out');
  publish(cosigned(9, []) + lineOn(cosigned(8, []), b));
  await fails(audit(policy(up, none, 'any')), 1, /the log +invalid +9 .*does not verify/);
});

test("so does one on a Sigsum log's head, and on a v0 log's cosigned head", async () => {
  const { log, policy } = await scene('sigsum/v1');
  await fails(audit(policy('', '', 'any')), 1, 'Inconclusive');
  log.cosignatures = [[a.publicKey, lineOn(log.note(), a)]];
  await succeeds(audit(policy('', '', 'any')));

  const home = await witnessHome();
  const dev = await v0Log(home);
  home.append(dev.table());
  const listed = `log ${hex(dev.adapter.publicKey)} ${dev.url}\nwitness w ${hex(home.publicKey)}\nquorum w\n`;
  const flags = ['--policy', tempFile(listed), '--protocol', 'sigsum/v0'];
  await succeeds(home.cli('run', '--once'));
  await fails(audit(flags), 1, 'Inconclusive');
  dev.publish(2);
  assert.match(await succeeds(audit(flags)), "from the log's cosigned head");

  const cosigned = await (await fetch(`${dev.url}/sigsum/v0/get-tree-head-cosigned`)).text();
  dev.fork();
  dev.intercept = ({ url }, reply) => url.endsWith('-cosigned') && reply.end(cosigned);
  await fails(audit(flags, '--evidence-dir', tempDir()), 1, /cosigned head and the log +fork/);
});

test('audit --max-age counts no stale cosignature, but still compares its head', async () => {
  const { cosigned, serving, policy } = await scene();
  const [fresh, stale] = [await serving(cosigned(9, [a])), await serving(cosigned(7, [oldB]))];
  await succeeds(audit(policy(fresh, stale), '--max-age', '3h'));
  await fails(audit(policy(fresh, stale), '--max-age', '1h'), 1, /too old to count[\s\S]*Inconclusive/);
  const forked = await serving(cosigned(7, [oldB], referenceTree('fork')));
  await fails(
    audit(policy(fresh, forked, 'any'), '--max-age', '1h', '--evidence-dir', tempDir()),
    1,
    'SPLIT VIEW',
  );
});

test("--witness gives the URL of a policy's witness, and a 404 at the policy's says why", async () => {
  const { cosigned, serving, policy } = await scene();
  const [submission, monitoring] = [await serving(), await serving(cosigned(9, [a]))];
  const flags = policy(submission, '', 'any');
  await fails(audit(flags), 1, /a +no_head .*a policy's URL is where logs submit/);
  for (const key of [a.vkey, hex(a.publicKey), 'a']) {
    const { status, stdout, stderr } = await audit(flags, '--witness', `${key}@${monitoring}`);
    assert.equal([status, /^a +current +9/m.test(stdout), stderr.includes('counts once')], [0, true, false]);
  }
  await fails(audit(flags, '--witness', a.vkey), 2, 'the witness a has no URL');
  assert.not.match((await audit(flags, '--witness', `${a.vkey}@${submission}`)).stdout, "policy's URL");
});

test('audit --head passes only for a head that the witnesses have reached', async () => {
  const { log, cosigned, serving, policy } = await scene();
  const urls = [await serving(cosigned(7, [a])), await serving(cosigned(9, [b]))];
  const shown = (content, quorum) =>
    audit(policy(...urls, quorum), '--head', tempFile(content), '--evidence-dir', tempDir());
  for (const saved of savedForms(cosigned(5, []))) await succeeds(shown(saved));
  await fails(shown(cosigned(8, [])), 1, /the given head is larger[\s\S]*Inconclusive/);
  await succeeds(shown(cosigned(8, []), 'any'));
  await succeeds(shown(cosigned(8, [a])));
  await fails(shown(cosigned(5, [], referenceTree('fork'))), 1, /the given head +disagrees[\s\S]*SPLIT VIEW/);
  await fails(shown(pushingLog('another', { key: log.key }).note(5)), 1, /the given head +invalid/);
  const proof = `c2sp.org/tlog-proof@v1\nindex 0\n\n${cosigned(1, [])}`;
  for (const saved of [proof, proof.replaceAll('\n', ' \n'), proof.replace(/^/gm, '    ')])
    await succeeds(shown(saved));
  const nowhere = `http://127.0.0.1:${await freePort()}`;
  const alone = audit(
    policy(nowhere, nowhere),
    '--log-url',
    nowhere,
    '--head',
    tempFile(cosigned(8, [a, b])),
  );
  await fails(alone, 1, /there are no two to compare[\s\S]*Inconclusive/);
  await fails(shown('<html>'), 2, 'file: this is a web page');
  await fails(audit(policy(...urls), '--head', 'one', '--head', 'two'), 2, 'only once');
});

test("audit --head finds two branches in a witness's history, which verify head says that it cannot", async () => {
  const { log, cosigned, serving, policy } = await scene();
  const item = (size, tree = log.tree) => ({
    size: String(size),
    root_hash: hex(tree.head(BigInt(size)).root),
    cosigned: cosigned(size, [a], tree),
  });
  const history = (...items) => tempFile(JSON.stringify({ items, next: null }));
  const [flags, dir] = [policy(await serving(cosigned(9, [a])), '', 'any'), tempDir()];
  assert.match(
    await succeeds(audit(flags, '--head', history(item(7), item(5), item(3)))),
    'size 7 extends all 2',
  );

  const branched = history(item(7), item(5), item(3, referenceTree('fork')), item(1));
  assert.match(
    await succeeds(cli('verify', 'head', branched, ...flags)),
    'NOT checked: these heads may lie on different branches',
  );
  await fails(
    audit(flags, '--head', branched, '--evidence-dir', dir),
    1,
    /a cosigned both sides[\s\S]*SPLIT VIEW/,
  );
  await succeeds(cli('verify', 'evidence', join(dir, readdirSync(dir)[0]), ...flags, '--witness', a.vkey));
});

test("audit's evidence keeps the cosignatures, and a later audit does not replace them", async () => {
  const { cosigned, serving, policy, publish } = await scene();
  const [flags, dir] = [policy(await serving(cosigned(9, [a], referenceTree('fork'))), ''), tempDir()];
  publish(cosigned(9, [a, b]));
  await fails(
    audit(flags, '--head', tempFile(cosigned(9, [])), '--evidence-dir', dir),
    1,
    'a cosigned both sides',
  );
  assert.is(readdirSync(dir).length, 1);
  const file = join(dir, readdirSync(dir)[0]);
  publish(cosigned(9, []));
  await fails(audit(flags, '--evidence-dir', dir), 1, 'SPLIT VIEW');
  await succeeds(cli('verify', 'evidence', file, ...flags, '--witness', a.vkey));
  await fails(
    cli('verify', 'evidence', file, ...flags, '--witness', b.vkey),
    1,
    'head 1: has no cosignature on it',
  );
});
