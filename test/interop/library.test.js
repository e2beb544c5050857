import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import * as assert from 'uvu/assert';
import { compiledExamples, serveFolder } from '../support/examples.js';
import { after, test } from '../support/harness.js';
import { findProgram, needsPrograms } from '../support/needs.js';
import {
  cosigned,
  EVIDENCE,
  LEAF,
  log,
  POLICY,
  servedHead,
  sigsumProof,
  submitter,
  TLOG_PROOF,
} from '../support/published.js';
import { ecdsaKey, mldsaKey, pushingLog } from '../support/tlog.js';
import { hex } from '../support/tools.js';

/** Runs in the page, to which bytes can only be sent as numbers. */
async function callInPage([name, file, { leaf, ...options }]) {
  const library = await import('treewitness');
  if (leaf) options.leaf = new TextEncoder().encode(leaf);
  try {
    const { ok, checks, head, logId } = library[name](Uint8Array.from(file), options);
    if (ok) return head ? `size ${head.size}` : logId;
    return `failed: ${checks.find(({ result }) => result === 'fail').name}${head ?? logId ?? ''}`;
  } catch (error) {
    return error instanceof library.FormatError ? 'FormatError' : String(error);
  }
}

test(
  'the page of docs/library.md works in Chromium, where the verifiers pass and refuse as on Node',
  async () => {
    const { dir } = await compiledExamples({
      'policy.txt': POLICY,
      entry: LEAF,
      'entry.tlog-proof': TLOG_PROOF,
    });
    const { url } = await serveFolder(dir);
    const browser = await chromium.launch({
      executablePath: findProgram('chromium'),
      args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
    });
    after(() => browser.close());
    const page = await browser.newPage();
    async function shown() {
      await page.goto(`${url}/index.html`);
      return page.getByText(/Logged|NOT/).innerText();
    }
    assert.is(await shown(), `Logged in ${log.origin}, at size 7.`);
    writeFileSync(join(dir, 'entry'), 'another');
    assert.is(await shown(), 'NOT verified.');

    const policy = { policy: POLICY };
    const [curved, quantum] = [pushingLog('p256', { key: ecdsaKey('p256') }), mldsaKey('quantum')];
    const release = { ...policy, leaf: 'a release', submitterKeys: [hex(submitter.publicKey)] };
    for (const [expected, name, file, options = policy] of [
      ['size 7', 'verifyHead', Buffer.from(`\uFEFF${cosigned(7)}`, 'utf16le')],
      ['size 7', 'verifyHead', JSON.stringify({ items: [servedHead(7), servedHead(3)] })],
      [
        'size 2',
        'verifyHead',
        cosigned(2, curved, quantum),
        { logKeys: [curved.key.vkey], witnesses: [quantum.vkey] },
      ],
      ['failed: quorum', 'verifyHead', log.note(7)],
      ['failed: log signature', 'verifyHead', cosigned(7).replace('\n7\n', '\n8\n')],
      ['FormatError', 'verifyHead', cosigned(7), { ...policy, witness: [] }],
      ['size 1', 'verifyProof', sigsumProof('a release'), release],
      ['failed: inclusion', 'verifyProof', sigsumProof('another'), release],
      ['FormatError', 'verifyProof', Buffer.of(0xff, 0xff), release],
      [log.id, 'verifyEvidence', JSON.stringify(EVIDENCE)],
      ['failed: contradiction', 'verifyEvidence', JSON.stringify({ ...EVIDENCE, kind: 'forked_proof' })],
      ['FormatError', 'verifyEvidence', '{'],
    ])
      assert.is(await page.evaluate(callInPage, [name, [...Buffer.from(file)], options]), expected);
  },
  needsPrograms('chromium'),
);
