import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { cli, fails, launch, succeeds, witnessHome } from '../support/process.js';
import { tempDir } from '../support/tools.js';

const keygen = (...args) => succeeds(launch('ssh-keygen', args).ended);

test(
  'ssh-keygen reads our keys, and we read its keys',
  async () => {
    const home = await witnessHome();
    const ours = JSON.parse(await succeeds(home.cli('key', '--json')));
    assert.match(await keygen('-y', '-f', join(home.dir, 'keys/witness.key')), ours.openssh);
    assert.match(await keygen('-l', '-f', join(home.dir, 'keys/witness.key')), ours.fingerprint);

    const file = join(tempDir(), 'theirs');
    await keygen('-t', 'ed25519', '-N', '', '-f', file);
    const theirs = JSON.parse(await succeeds((await witnessHome('--key', file)).cli('key', '--json')));
    assert.match(readFileSync(`${file}.pub`, 'utf8'), theirs.openssh);
    await keygen('-p', '-N', 'passphrase', '-f', file);
    await fails(cli('init', '--name', 'w', '--dir', tempDir(), '--key', file), 2, /encrypted.*ssh-keygen -p/);
  },
  needsPrograms('ssh-keygen'),
);
