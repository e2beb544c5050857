import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { launch, MAIN, witnessHome } from '../support/process.js';
import { withUnloadable } from '../support/unloadable.js';

test('a LevelDB that does not load is one line that says what to do, and no stack trace', async () => {
  const { config } = await witnessHome();
  for (const [command, options, reason] of [
    ['run', withUnloadable('classic-level'), /GLIBC_2.99' not found\. /],
    // classic-level then looks for that processor's binary.
    ['export', { env: { npm_config_arch: 's390x' } }, /No native build was found/],
  ]) {
    const { status, stderr } = await launch(process.execPath, [MAIN, command, '-c', config], options).ended;
    assert.match(stderr, /^treewitness: LevelDB cannot be loaded .*docs\/install.md\.\n$/);
    assert.match(stderr, reason);
    assert.is(status, 2);
  }
});
