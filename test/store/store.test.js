import { cpSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { decodeHeadRecord } from '../../dist/store/records.js';
import { assertWhole, homeOfFixtures, releasedStores, settleIn } from '../support/fixtures.js';
import { test } from '../support/harness.js';
import { succeeds } from '../support/process.js';
import { storeContract } from '../support/store-contract.js';
import { tempDir } from '../support/tools.js';

storeContract('LevelDB', () => ({ store: join(tempDir(), 'data') }));

for (const [name, fixture] of releasedStores) {
  test(`opens the store of ${name}, and imports its export`, async () => {
    const [opened, imported] = [homeOfFixtures('data'), homeOfFixtures('data')];
    cpSync(fixture, opened.dir, { recursive: true });
    await settleIn(opened, name);
    await succeeds(imported.cli('init', '--store-only'));
    await succeeds(imported.cli('import', join(fixture, 'export.jsonl')));
    for (const home of [opened, imported]) await assertWhole(home, fixture);
  });
}

test('a head record that does not parse is refused', () => {
  for (const value of ['', '{"size":"3"}', 'tlog 3\n'])
    assert.throws(() => decodeHeadRecord({ value, revision: 1 }), /cannot read/);
});

test('an upgrade of the format is told once, by whichever command makes it', async () => {
  const said = /Upgraded .*data from format 1 to 2\. The older release will no longer open it/;
  for (const command of [['export'], ['run', '--once']]) {
    const home = homeOfFixtures('data');
    cpSync(new Map(releasedStores).get('format-1'), home.dir, { recursive: true });
    assert.match((await home.cli(...command)).stderr, said);
    assert.not.match((await home.cli(...command)).stderr, said);
  }
});
