// Runs each test file that run.js names on standard input. A line with a NUL and its tally ends each file's output.
import { writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';

globalThis.UVU_DEFER = true;
const { exec } = await import('uvu');
const { openSuite, tally } = await import('./harness.js');

const report = (finished) => `\0${JSON.stringify({ ...tally, finished })}\n`;
const reportEarlyEnd = () => writeSync(1, report(false));

for await (const file of createInterface(process.stdin)) {
  process.on('exit', reportEarlyEnd);
  globalThis.UVU_QUEUE = [[null]];
  const suite = openSuite(file);
  await import(pathToFileURL(file));
  suite.run();
  await exec();
  process.off('exit', reportEarlyEnd);
  process.stdout.write(report(true));
}
process.exit();
