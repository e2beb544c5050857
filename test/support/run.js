// Usage: run.js [--real] FOLDER|FILE…   TEST_ONLY=words picks tests by name.
// With --real, every command is a process of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const RUN_FILES = fileURLToPath(new URL('run-files.js', import.meta.url));
/** They need more than Node, and run only when named. */
const APART = ['test/interop', 'test/torture'].map((path) => resolve(path));
/** They time replies, so each runs with no other beside it. */
const ALONE = ['interop/floods', 'interop/postgres-timing', 'interop/slow-key'];
/** They take longest, so they start first. */
const LONG = [
  'torture/',
  'interop/install',
  'interop/postgres',
  'interop/container',
  'interop/sigsum',
  'signer/',
  'http/limits',
  'system/send',
  'witness/rollback',
  'service/problems',
  'service/notify',
  'service/forks',
  'store/omniwitness',
  'store/importable',
  'cli/',
  'keys/agent',
];

const { values, positionals } = parseArgs({ options: { real: { type: 'boolean' } }, allowPositionals: true });

function testFiles(path) {
  if (!statSync(path).isDirectory()) return path.endsWith('.test.js') ? [path] : [];
  return readdirSync(path)
    .map((name) => join(path, name))
    .filter((each) => !APART.includes(resolve(each)))
    .flatMap(testFiles);
}

/** A process that runs one file after another, since loading and warming up the code costs more than most files. */
function startWorker() {
  const child = spawn(process.execPath, [RUN_FILES], {
    stdio: ['pipe', 'pipe', 'inherit'],
    env: { ...process.env, TEST_IN_PROCESS: values.real ? '' : '1' },
  });
  child.stdin.on('error', () => {});
  const closed = once(child, 'close');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    async run(file) {
      child.stdin.write(`${file}\n`);
      let output = '';
      for (let line = await lines.next(); !line.done; line = await lines.next()) {
        const [text, tally] = line.value.split(/\0(?=\{"registered")/);
        if (tally) return { output: output + text, ...JSON.parse(tally) };
        output += `${text}\n`;
      }
      return { output };
    },
    async end() {
      child.stdin.end();
      const [status, signal] = await closed;
      return signal ?? status;
    },
  };
}

const total = { passed: 0, failed: 0, skipped: [] };

/** Says whether all went well. */
async function runFile(worker, file) {
  const started = performance.now();
  const { output, registered = 0, passed = 0, skipped = [], finished } = await worker.run(file);
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  // uvu's own totals are of this file alone.
  if (registered > 0 || !finished)
    console.log(`${output.replace(/^\s*Total:[\s\S]*Duration:.*\s*/m, '').trimEnd()}  ${seconds} s`);
  if (!finished) console.log(`${file} ended early, with ${await worker.end()}`);
  // A test that was not seen to pass has failed, and so has a file that ends early.
  const failed = Math.max(registered - passed, finished ? 0 : 1);
  total.passed += passed;
  total.failed += failed;
  total.skipped.push(...skipped);
  return failed === 0;
}

/** Takes files from `waiting` until one fails, since that may leave work running in its process. */
async function runWorker(waiting) {
  const worker = startWorker();
  while (waiting.length > 0) if (!(await runFile(worker, waiting.shift()))) return worker.end();
  const ending = await worker.end();
  if (ending === 0) return;
  console.log(`a worker ended with ${ending} after its last file`);
  total.failed++;
}

async function runAll(waiting, lanes) {
  const lane = async () => {
    while (waiting.length > 0) await runWorker(waiting);
  };
  await Promise.all(Array.from({ length: lanes }, lane));
}

const files = positionals.flatMap(testFiles);
const named = (names) => names.flatMap((name) => files.filter((file) => file.includes(name)));
const alone = named(ALONE);
const together = [...new Set([...named(LONG), ...files])].filter((file) => !alone.includes(file));
// Tests also wait, for timers and for the disk.
await runAll(together, 2 * availableParallelism());
for (const file of alone) await runAll([file], 1);

const { passed, failed, skipped } = total;
for (const name of skipped) console.log(`skipped: ${name}`);
console.log(`${passed} passed, ${failed} failed${skipped.length > 0 ? `, ${skipped.length} skipped` : ''}`);
if (failed > 0 || passed + skipped.length === 0) process.exitCode = 1;
