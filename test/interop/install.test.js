// What `npm run test:install` runs. As a test, it shares the machine with the others. It needs the npm registry.
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { run } from '../support/peers.js';

test(
  'HEAD installs in each way that the manual names, and runs the demo from each',
  async () => {
    const said = await run('bash', ['scripts/check-install.sh']);
    assert.is(said.match(/^ok: /gm).length, 5, said);
  },
  { ...needsPrograms('npm', 'git'), deadlineMs: 1_200_000 },
);
