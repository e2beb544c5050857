// Usage: run.js FOLDER|FILE…   TEST_ONLY=words picks tests by name.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

globalThis.UVU_DEFER = true;
const { exec } = await import('uvu');
const { openSuite, tally } = await import('./harness.js');
globalThis.UVU_QUEUE.push([null]);

// Whatever way the process ends, a test that was not seen to pass has failed.
process.on('exit', () => {
  const failed = tally.registered - tally.passed;
  for (const name of tally.skipped) console.log(`skipped: ${name}`);
  const skipped = tally.skipped.length > 0 ? `, ${tally.skipped.length} skipped` : '';
  console.log(`${tally.passed} passed, ${failed} failed${skipped}`);
  if (failed > 0 || tally.registered + tally.skipped.length === 0) process.exitCode = 1;
});

const files = process.argv
  .slice(2)
  .flatMap((path) =>
    statSync(path).isDirectory() ? readdirSync(path).map((name) => join(path, name)) : path,
  )
  .filter((path) => path.endsWith('.test.js'));

for (const file of files) {
  const suite = openSuite(file);
  await import(pathToFileURL(file));
  suite.run();
}
await exec();
process.exit();
