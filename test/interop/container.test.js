// The Dockerfile, as far as it runs without a container engine. It needs the npm registry.
import {
  appendFileSync,
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
} from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { buildImage } from '../support/dockerfile.js';
import { test } from '../support/harness.js';
import { fails, homeAt, launch, succeeds } from '../support/process.js';
import { pushingLog, statusOf } from '../support/tlog.js';
import { freePort, serve, tempDir, until } from '../support/tools.js';
import { asUser, needsRootAnd } from '../support/unprivileged.js';

const log = pushingLog();

/** What `docker run` and `docker exec` would do with the image. */
function engineFor({ cwd, env, user, ENTRYPOINT, CMD, HEALTHCHECK }) {
  function exec(args, more) {
    const [command, ...rest] = [...asUser(user), ...args];
    return launch(command, rest, { cwd, env: { ...env, ...more } }).ended;
  }
  // As process 1, which gets only the signals that it handles.
  const run = (...args) =>
    launch('unshare', ['--pid', '--kill-child', ...asUser(user), ...ENTRYPOINT, ...args], { cwd, env });
  async function start() {
    const running = run(...CMD);
    const line = await until(() => {
      assert.is(running.status, undefined, running.stderr);
      return /^.*"msg":"ready".*\n/m.exec(running.stderr);
    }, 30_000);
    const { pid } = running.child;
    const witness = Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'));
    assert.ok(witness > 1);
    const signal = (name) => process.kill(witness, name);
    return Object.assign(running, { ready: JSON.parse(line[0]), signal });
  }
  return { exec, run, start, runDefault: () => run(...CMD).ended, health: (more) => exec(HEALTHCHECK, more) };
}

async function stop(container) {
  container.signal('SIGTERM');
  assert.is((await container.ended).status, 0);
  assert.match(container.stderr, '"msg":"stopped"');
}

async function checkContents({ root, volumes, cwd }, engine) {
  assert.equal(volumes, [cwd]);
  assert.is(await succeeds(engine.exec(['node', '-p', 'Boolean(process.release.lts)'])), 'true\n');
  const code = join(root, 'opt/treewitness');
  assert.is(await succeeds(engine.exec(['find', code, '-writable'])), '');
  assert.not(existsSync(join(code, 'node_modules/typescript')));
}

async function checkFirstRun(volume, engine) {
  await fails(engine.runDefault(), 2, /treewitness\.toml/);
  assert.equal(readdirSync(volume), []);
  await fails(engine.health(), 1, /no answer on data\.sock/);

  await succeeds(engine.run('init', '--name', 'test.example/w', '--listen', '127.0.0.1:0').ended);
  appendFileSync(join(volume, 'treewitness.toml'), log.table);
  const container = await engine.start();
  assert.is(container.ready.ed25519, 'libsodium');
  assert.is(await statusOf(container.ready, log.body(0, 5)), 200);
  assert.match(await succeeds(engine.exec(['treewitness', 'status'])), log.origin);
  container.signal('SIGHUP');
  await until(() => container.stderr.includes('reloaded'));
  await stop(container);
}

async function checkCopy(volume, engine) {
  renameSync(volume, `${volume}.old`);
  await succeeds(launch('cp', ['-a', `${volume}.old`, volume]).ended);
  await fails(engine.runDefault(), 2, /is a copy/);
  await succeeds(engine.run('recover', '--moved').ended);
  const container = await engine.start();
  assert.is(await statusOf(container.ready, log.body(0, 7)), 409);
  await stop(container);
}

async function checkHealth(volume, engine) {
  const [home, broken] = [homeAt(volume), await serve((_, reply) => reply.writeHead(500).end())];
  await succeeds(engine.run('init', '--name', 'b', '--dir', 'b', '--bastion', '127.0.0.1:1').ended);
  const bastion = `bastions = ["127.0.0.1:${await freePort()}"]\nbastion_key = "b/keys/bastion.key"`;
  home.edit((text) => text.replace(/^listen = .*/m, bastion));
  home.append(`${pushingLog('broken.example').table}url = "${broken.url}"\napi = "tlog-tiles"\n`);
  const container = await engine.start();
  assert.is(container.ready.url, undefined);
  await until(async () =>
    (await engine.exec(['treewitness', 'status', '--json'])).stdout.includes('failing'),
  );
  assert.is(await succeeds(engine.health()), 'ok\n');

  renameSync(join(volume, 'data.sock'), join(volume, 'other.sock'));
  await succeeds(engine.health({ TREEWITNESS_HEALTH_SOCKET: 'other.sock' }));
  renameSync(join(volume, 'other.sock'), join(volume, 'treewitness.toml.sock'));
  await succeeds(engine.health());

  rmSync(home.store, { recursive: true });
  await fails(engine.health(), 1, /the store has failed/);
  await stop(container);
  await fails(engine.runDefault(), 2, /is missing/);
  assert.not(existsSync(home.store));
}

test(
  "the Dockerfile's steps give a witness that needs init, keeps its state, takes signals and tells its health",
  async () => {
    const dir = tempDir();
    chmodSync(dir, 0o755);
    const image = await buildImage(dir);
    const engine = engineFor(image);
    await checkContents(image, engine);
    await checkFirstRun(image.cwd, engine);
    await checkCopy(image.cwd, engine);
    await checkHealth(image.cwd, engine);
  },
  { ...needsRootAnd('npm'), deadlineMs: 300_000 },
);
