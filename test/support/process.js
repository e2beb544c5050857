// The real program: as a process of its own, or inside this one where that makes no difference.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as assert from 'uvu/assert';
import { after } from './harness.js';
import { runHere } from './in-process.js';
import { statusOf } from './tlog.js';
import { tempDir, tempFile, unhex, until } from './tools.js';

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** Starts a program, which ends with the test at the latest. */
export function launch(command, args, { input, ...options } = {}) {
  // Node takes a tenth longer to start if it must read these, and loopback needs none.
  const unset = command === process.execPath && { NODE_EXTRA_CA_CERTS: undefined };
  const child = spawn(command, args, { ...options, env: { ...process.env, ...unset, ...options.env } });
  const running = { child, stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      running[stream] += text;
    });
  }
  child.stdin.on('error', () => {}).end(input);
  running.ended = once(child, 'close').then(([status]) => Object.assign(running, { status }));
  running.stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return running.ended;
  };
  after(() => running.stop('SIGKILL'));
  return running;
}

/** Runs shell lines in which `treewitness` is this build. */
export function shell(lines, { env, ...options } = {}) {
  const bin = tempDir();
  writeFileSync(join(bin, 'treewitness'), `#!/bin/sh\nexec "${process.execPath}" "${MAIN}" "$@"\n`, {
    mode: 0o755,
  });
  return launch('sh', ['-ec', lines], { ...options, env: { ...env, PATH: `${bin}:${process.env.PATH}` } });
}

const begin = (args) =>
  process.env.TEST_IN_PROCESS ? runHere(args) : launch(process.execPath, [MAIN, ...args]);

export const cli = (...args) => begin(args).ended;

export async function succeeds(ending) {
  const { status, stdout, stderr } = await ending;
  assert.is(status, 0, `exit ${status}: ${stderr}${stdout}`);
  return stdout;
}

export async function fails(ending, status, message) {
  const ended = await ending;
  assert.match(ended.stderr + ended.stdout, message);
  assert.is(ended.status, status, `exit ${ended.status}: ${ended.stderr}`);
}

/** A folder that `init` has set up. */
export async function witnessHome(...initArgs) {
  const dir = tempDir();
  const made = await succeeds(
    cli('init', '--name', 'test.example/w', '--dir', dir, '--listen', '127.0.0.1:0', ...initArgs),
  );
  return homeAt(dir, unhex(/Public key: (\w+)/.exec(made)[1]));
}

/** A new, empty store for the key of `home`. */
export const homeWithKeyOf = (home, ...initArgs) =>
  witnessHome('--key', join(home.dir, 'keys/witness.key'), ...initArgs);

/** Another folder with the same key and config. */
export function replicaOf(home) {
  const dir = tempDir();
  for (const name of ['treewitness.toml', 'keys'])
    cpSync(join(home.dir, name), join(dir, name), { recursive: true });
  return homeAt(dir, home.publicKey);
}

export function homeAt(dir, publicKey) {
  const config = join(dir, 'treewitness.toml');
  const edit = (change) => writeFileSync(config, change(readFileSync(config, 'utf8')));
  return {
    dir,
    config,
    publicKey,
    edit,
    store: join(dir, 'data'),
    append: (text) => appendFileSync(config, `\n${text}`),
    set: (lines) => edit((text) => `${lines}\n${text}`),
    cli: (...args) => cli(...args, '--config', config),
    export: (...flags) => succeeds(cli('export', ...flags, '--config', config)),
    import: (text, ...flags) => cli('import', tempFile(text), ...flags, '--config', config),
    start(options) {
      assert.not(options, 'only spawn takes options');
      return untilReady(begin(['run', '--config', config]));
    },
    spawn: (options) => spawnWitness(config, options),
  };
}

/** Always a process of its own. `wrapper` is a command line to run it under, and `main` another release. */
export function spawnWitness(
  config,
  { wrapper = [], node = process.execPath, main = MAIN, patienceMs, ...options } = {},
) {
  const [command, ...args] = [...wrapper, node, main, 'run', '--config', config];
  return untilReady(launch(command, args, options), patienceMs);
}

async function untilReady(running, patienceMs = 30_000) {
  const lines = () =>
    running.stderr
      .split('\n')
      .slice(0, -1)
      .filter((line) => line.startsWith('{'))
      .map((line) => JSON.parse(line));
  const ready = await until(() => {
    if (running.status !== undefined) throw new Error(`the witness ended: ${running.stderr}`);
    return lines().find((line) => line.msg === 'ready');
  }, patienceMs);
  const api = async (path) => (await fetch(`${ready.url}/api/v1${path}`)).json();
  return Object.assign(running, { url: ready.url, ready, lines, api });
}

/** Options that make the real process run `source` first. */
export const preloading = (source) => ({
  env: { NODE_OPTIONS: `--import data:text/javascript,${encodeURIComponent(source)}` },
});

export const withLimit = (name, value) =>
  preloading(
    `import { LIMITS } from '${new URL('../../dist/system/limits.js', import.meta.url)}'; LIMITS.${name} = ${value};`,
  );

/** Starts the witness, pushes each body, and stops it. Gives the statuses. */
export async function pushOnce(home, ...bodies) {
  const witness = await home.start();
  const statuses = [];
  for (const body of bodies) statuses.push(await statusOf(witness, body));
  await witness.stop();
  return statuses;
}

/** A folder for these pushing logs. */
export async function homeOf(logs, ...initArgs) {
  const home = await witnessHome(...initArgs);
  for (const log of logs) home.append(log.table);
  return home;
}

/** A running witness of them. */
export async function witnessOf(logs, ...initArgs) {
  const home = await homeOf(logs, ...initArgs);
  const witness = await home.start();
  return Object.assign(witness, { home, vkeys: (await witness.api('/witness')).vkeys });
}

export const health = async ({ url }) => (await fetch(`${url}/healthz`)).status;
