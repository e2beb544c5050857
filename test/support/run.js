// Usage: run.js [--real] FOLDER|FILE…   TEST_ONLY=words picks tests by name.
// With --real, every command is a process of its own, and files take turns.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const RUN_FILE = fileURLToPath(new URL('run-file.js', import.meta.url));
/** They need more than Node, and run only when named. */
const APART = ['test/interop', 'test/torture'].map((path) => resolve(path));

const { values, positionals } = parseArgs({ options: { real: { type: 'boolean' } }, allowPositionals: true });
// Tests also wait, for timers and for the disk.
const lanes = values.real ? 1 : 2 * availableParallelism();

function testFiles(path) {
  if (!statSync(path).isDirectory()) return path.endsWith('.test.js') ? [path] : [];
  return readdirSync(path)
    .map((name) => join(path, name))
    .filter((each) => !APART.includes(resolve(each)))
    .flatMap(testFiles);
}

const total = { passed: 0, failed: 0, skipped: [] };

async function runFile(file) {
  // Side by side, each file's output waits for its end.
  const output = lanes === 1 ? 'inherit' : 'pipe';
  const child = spawn(process.execPath, [RUN_FILE, file], {
    stdio: ['ignore', output, output, 'pipe'],
    env: { ...process.env, TEST_IN_PROCESS: values.real ? '' : '1' },
  });
  const [[status, signal], stdout, stderr, tally] = await Promise.all([
    once(child, 'close'),
    ...child.stdio.slice(1).map((stream) => (stream ? text(stream) : '')),
  ]);
  const { registered = 0, passed = 0, skipped = [], finished } = JSON.parse(tally || '{}');
  const endedWell = status === 0 && finished;
  // uvu's own totals are of this file alone.
  if (registered > 0 || !endedWell)
    process.stdout.write(stdout.replace(/^\s*Total:[\s\S]*Duration:.*\s*/m, '') + stderr);
  if (!endedWell)
    console.log(`${file} ended${finished ? '' : ' early,'} with ${signal ?? `status ${status}`}`);
  total.passed += passed;
  // A test that was not seen to pass has failed, and so has a file that ends badly.
  total.failed += Math.max(registered - passed, endedWell ? 0 : 1);
  total.skipped.push(...skipped);
}

const waiting = positionals.flatMap(testFiles);
await Promise.all(
  Array.from({ length: lanes }, async () => {
    while (waiting.length > 0) await runFile(waiting.shift());
  }),
);

const { passed, failed, skipped } = total;
for (const name of skipped) console.log(`skipped: ${name}`);
console.log(`${passed} passed, ${failed} failed${skipped.length > 0 ? `, ${skipped.length} skipped` : ''}`);
if (failed > 0 || passed + skipped.length === 0) process.exitCode = 1;
