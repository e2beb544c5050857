import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as assert from 'uvu/assert';
import { verifyProof } from '../../dist/index.js';
import { encodePublicKey } from '../../dist/keys/files/openssh.js';
import { compiledExamples, serveFolder } from '../support/examples.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { fails, launch, preloading, succeeds, witnessOf } from '../support/process.js';
import { LEAF, log, POLICY, sigsumProof, submitter, TLOG_PROOF, witness } from '../support/published.js';
import { push } from '../support/tlog.js';
import { hex } from '../support/tools.js';

/** Each example, by its name, and what it must do. `run` starts it, and `url` serves `dir`. */
const EXAMPLES = {
  async 'install.ts'({ run, dir, url }) {
    const saved = join(dir, 'release.tar');
    assert.is(await succeeds(run([`${url}/download`])), 'Logged in a tree of 1 leaves.\n');
    assert.is(readFileSync(saved, 'utf8'), 'a release');
    rmSync(saved);
    writeFileSync(join(dir, 'download'), 'another');
    await fails(run([`${url}/download`]), 1, 'inclusion: the proof does not lead');
    assert.not(existsSync(saved));
  },

  // test/interop loads it in a browser.
  'index.html'({ dir }) {
    const { imports } = JSON.parse(
      /importmap">([^<]*)/.exec(readFileSync(join(dir, 'index.html'), 'utf8'))[1],
    );
    const sources = readdirSync('dist/lib', { recursive: true }).filter((name) => name.endsWith('.js'));
    const code = sources.map((name) => readFileSync(join('dist/lib', name), 'utf8')).join('');
    for (const name of ['treewitness', ...code.match(/(?<=^import .* from ')[^.][^']*/gm)]) {
      const prefix = Object.keys(imports).find((key) => name.startsWith(key));
      assert.ok(prefix && existsSync(join(dir, imports[prefix] + name.slice(prefix.length))), name);
    }
  },

  async 'page.ts'({ run, url }) {
    const asBrowser = preloading(`
      const { fetch } = globalThis;
      globalThis.fetch = (path) => fetch(new URL(path, '${url}'));
      globalThis.document = { body: { set textContent(text) { console.log(text); } } };`);
    const NODE_OPTIONS = asBrowser.env.NODE_OPTIONS.replaceAll("'", '%27');
    assert.is(await succeeds(run([], { NODE_OPTIONS })), `Logged in ${log.origin}, at size 7.\n`);
  },

  async 'ask.ts'({ run }) {
    const ours = await witnessOf([log]);
    await push(ours, log.body(0, 5));
    await push(ours, log.fork().body(5, 5));
    assert.is(
      await succeeds(run([`${ours.url}/api/v1/logs/${log.id}`, log.key.vkey, ours.vkeys[0]])),
      `Cosigned at size 5.\nThe log ${log.id} has contradicted itself.\n`,
    );
  },

  async 'publish.ts'({ dir }) {
    const { proofOfLogging } = await import(pathToFileURL(join(dir, 'publish.js')));
    const ours = await witnessOf([log]);
    await push(ours, log.body(0, 3));
    const policy = `log ${log.key.vkey}\nwitness w ${ours.vkeys[0]} ${ours.url}\nquorum w\n`;
    const tree = {
      consistencyProof: log.tree.consistency,
      inclusionProof: (index) => log.tree.inclusion(index, 7n),
    };
    assert.ok(verifyProof(await proofOfLogging(tree, log.note(7), 2n, policy), { policy, leaf: LEAF }).ok);
  },

  async 'grown.ts'({ run }) {
    const dev = await v0Log(witness, { leaves: 3 });
    const root = hex(dev.tree.root());
    dev.publish(4);
    assert.is(await succeeds(run([dev.url, hex(dev.adapter.publicKey), '3', root])), 'Grown to 7.\n');
  },
};

test('every example in docs/library.md compiles, and does what it says', async () => {
  const { dir, names } = await compiledExamples({
    'policy.txt': POLICY,
    'publisher.pub': `${encodePublicKey(submitter.publicKey)} publisher\n`,
    download: 'a release',
    'download.proof': sigsumProof('a release'),
    entry: LEAF,
    'entry.tlog-proof': TLOG_PROOF,
  });
  assert.equal(names, Object.keys(EXAMPLES));
  const { url } = await serveFolder(dir);
  for (const name of names) {
    const run = (args, env) =>
      launch(process.execPath, [name.replace('.ts', '.js'), ...args], { cwd: dir, env }).ended;
    await EXAMPLES[name]({ run, dir, url });
  }
});
