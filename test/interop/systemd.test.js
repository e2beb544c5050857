// The units in docs/; guide.test.js runs their commands.
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { launch } from '../support/process.js';

const UNITS = ['', '-agent', '-signer'].map((part) => `docs/treewitness${part}.service`);

test(
  'systemd-analyze has nothing to say about the units',
  async () => {
    const { status, stdout, stderr } = await launch('systemd-analyze', ['verify', ...UNITS]).ended;
    assert.is(stdout + stderr, '');
    assert.is(status, 0);
  },
  needsPrograms('systemd-analyze', 'ssh-agent', 'ssh-add'),
);
