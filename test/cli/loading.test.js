import { readdirSync, readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { launch, MAIN, succeeds, witnessHome } from '../support/process.js';
import { pushingLog } from '../support/tlog.js';
import { tempFile } from '../support/tools.js';

const TRACE = new URL('../support/trace-imports.js', import.meta.url);

/** The parts that only some commands need, by a piece of their modules' paths. */
const PARTS = {
  protocols: '/dist/lib/protocols/',
  verify: '/dist/lib/verify/',
  px: '/dist/lib/px/',
  dev: '/dist/dev-log/',
  server: '/node_modules/hono/',
  metrics: '/node_modules/prom-client/',
  logger: '/node_modules/pino/',
  sodium: '/node_modules/sodium-native/',
  level: '/node_modules/level/',
  postgres: '/node_modules/pg/',
};

async function importsOf(...args) {
  const trace = tempFile('');
  await succeeds(
    launch(process.execPath, ['--import', TRACE.href, ...args], { env: { TEST_IMPORTS: trace } }).ended,
  );
  const text = readFileSync(trace, 'utf8');
  return {
    commands: [...text.matchAll(/\/cli\/commands\/(.*)\.js/g)].map(([, name]) => name),
    packages: [...new Set(text.match(/(?<=node_modules\/)(@[^/]+\/)?[^/]+/g))].sort(),
    parts: Object.keys(PARTS).filter((name) => text.includes(PARTS[name])),
  };
}

test('each command loads no other, and only the parts that it uses', async () => {
  const config = ['--config', (await witnessHome()).config];
  const log = pushingLog();
  const serving = ['protocols', 'server', 'metrics', 'logger', 'sodium', 'level'];
  for (const [args, parts] of [
    [['run', '--once', ...config], serving],
    [
      ['check', ...config],
      ['protocols', 'sodium'],
    ],
    [
      ['key', ...config],
      ['protocols', 'sodium'],
    ],
    [
      ['export', ...config],
      ['protocols', 'verify', 'sodium', 'level'],
    ],
    [
      ['recover', ...config],
      ['protocols', 'sodium', 'level'],
    ],
    [
      ['import', tempFile(log.litewitnessLine(1)), ...config],
      ['protocols', 'verify', 'sodium', 'level'],
    ],
    [
      ['verify', 'head', tempFile(log.note(1)), '--log-key', log.key.vkey],
      ['protocols', 'verify'],
    ],
    [
      ['init', '--help'],
      ['protocols', 'sodium'],
    ],
    [
      ['status', '--help'],
      ['protocols', 'sodium'],
    ],
    [
      ['audit', '--help'],
      ['protocols', 'verify'],
    ],
    [['px', '--help'], ['px']],
    [
      ['dev-log', '--help'],
      ['protocols', 'dev', 'server', 'sodium'],
    ],
  ]) {
    const loaded = await importsOf(MAIN, ...args);
    assert.equal([loaded.commands, loaded.parts], [[args[0]], parts]);
  }
  for (const flag of ['--version', '--help']) {
    const { commands, parts } = await importsOf(MAIN, flag);
    assert.equal([commands, parts], [[], []]);
  }
  assert.equal((await importsOf(MAIN, 'help', 'px')).commands, ['px']);
});

test('witness/ loads no protocol, and no package but @noble and @scure, however indirectly', async () => {
  const entry = readdirSync('dist/witness')
    .filter((name) => name.endsWith('.js'))
    .map((name) => `await import('${pathToFileURL(`dist/witness/${name}`)}');`);
  const { parts, packages } = await importsOf('--input-type=module', '--eval', entry.join(''));
  assert.equal([parts, packages], [[], ['@noble/hashes', '@scure/base']]);
});
