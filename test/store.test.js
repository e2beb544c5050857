import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { assertWhole, homeOfFixtures, releasedStores } from './support/fixtures.js';
import { test } from './support/harness.js';
import { succeeds } from './support/process.js';
import { storeContract } from './support/store-contract.js';
import { tempDir } from './support/tools.js';

storeContract('LevelDB', () => ({ store: join(tempDir(), 'data') }));

for (const [name, fixture] of releasedStores) {
  test(`opens the store of ${name}, and imports its export`, async () => {
    const [opened, imported] = [homeOfFixtures('data'), homeOfFixtures('data')];
    cpSync(fixture, opened.dir, { recursive: true });
    await succeeds(imported.cli('init', '--store-only'));
    await succeeds(imported.cli('import', join(fixture, 'export.jsonl')));
    for (const home of [opened, imported]) await assertWhole(home, fixture);
  });
}
