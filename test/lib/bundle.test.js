import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import * as assert from 'uvu/assert';
import { readDoc } from '../support/docs.js';
import { test } from '../support/harness.js';
import { LEAF, POLICY, TLOG_PROOF } from '../support/published.js';

test('a bundle of verifyProof works, has no client, and weighs what the docs say', async () => {
  const { metafile, outputFiles } = buildSync({
    stdin: { contents: "export { verifyProof } from 'treewitness';", resolveDir: process.cwd() },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    metafile: true,
  });
  const [{ inputs }] = Object.values(metafile.outputs);
  const unwanted = /\/px\/|\/apis\/|\/collect\/|canonicalize|(client|adapter|request)\.js/;
  assert.equal(
    Object.keys(inputs).filter((name) => unwanted.test(name) && inputs[name].bytesInOutput > 0),
    [],
  );

  const bytes = Buffer.from(outputFiles[0].contents);
  const { verifyProof } = await import(`data:text/javascript;base64,${bytes.toString('base64')}`);
  assert.ok(verifyProof(TLOG_PROOF, { policy: POLICY, leaf: LEAF }).ok);

  const [, plain, packed] = /(\d+) KB, or (\d+) KB with gzip/.exec(readDoc('docs/library.md'));
  for (const [stated, { length }] of [
    [plain, bytes],
    [packed, gzipSync(bytes)],
  ])
    assert.ok(Math.abs(length / 1000 / stated - 1) < 0.05, `${length} bytes, not ${stated} KB`);
});
