import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { run } from '../support/peers.js';
import { homeOf, pushOnce } from '../support/process.js';
import { installNode } from '../support/releases.js';
import { cosignatureTime, mldsaKey, push, pushingLog } from '../support/tlog.js';
import { tempDir } from '../support/tools.js';

const inTests = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

test(
  "under Node 26, ML-DSA is OpenSSL's, and agrees with the portable one",
  async () => {
    const node = join(await installNode(tempDir(), 26), 'node');
    const files = ['keys/openssl.test.js', 'keys/verifier.test.js', 'http/sign-subtree.test.js'].map(inTests);
    await run(node, [inTests('support/run.js'), ...files], { env: { TEST_ONLY: '' } });

    const log = pushingLog('log.example', { key: mldsaKey('log.example') });
    const home = await homeOf([log], '--mldsa');
    await pushOnce(home, log.body(0, 3));
    const witness = await home.spawn({ node });
    assert.is(witness.ready.mldsa, 'node:crypto');
    const { text } = await push(witness, log.body(3, 5));
    const { vkeys } = await witness.api('/witness');
    assert.is(vkeys.filter((vkey) => cosignatureTime(vkey, log.note(5), text) > 0n).length, 2);
  },
  { ...needsPrograms('npm'), deadlineMs: 180_000 },
);
