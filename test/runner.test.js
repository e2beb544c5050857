import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from './support/harness.js';
import { fails, launch } from './support/process.js';
import { tempDir } from './support/tools.js';

const HARNESS = JSON.stringify(new URL('support/harness.js', import.meta.url));

test('the runner fails a test that never settles, and a file that ends before its tests', async () => {
  const dir = tempDir();
  writeFileSync(join(dir, 'package.json'), '{"type":"module"}');
  for (const [name, code] of Object.entries({
    sound: "test('sound', () => {});",
    stuck: "test('stuck', () => new Promise(() => {}));",
    early: 'process.exit(0);',
  }))
    writeFileSync(join(dir, `${name}.test.js`), `import { test } from ${HARNESS}; ${code}`);
  const env = { TEST_DEADLINE_MS: '50', TEST_ONLY: '' };
  await fails(
    launch(process.execPath, ['test/support/run.js', dir], { env }).ended,
    1,
    /^1 passed, 2 failed$/m,
  );
});
