// The signer by itself: its folder, its limits, and what it is made of.
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import * as assert from 'uvu/assert';
import { readDoc } from '../support/docs.js';
import { test } from '../support/harness.js';
import { fails, homeOf, preloading, pushOnce, succeeds, witnessHome } from '../support/process.js';
import { sha256 } from '../support/reference-tree.js';
import { connectTo, handOver, launchSigner } from '../support/signer.js';
import { pushingLog } from '../support/tlog.js';
import { hex, savedForms, tempDir, tempFile, until } from '../support/tools.js';

const log = pushingLog();

/** Neither runs. Both have `log` at size 10. */
async function pair(...initArgs) {
  const home = await homeOf([log], ...initArgs);
  await pushOnce(home, log.body(0, 10));
  return { home, signer: await handOver(home), key: hex(sha256(home.publicKey)) };
}

const request = (key, { note, proof }, from, size) => ({
  type: 'checkpoint',
  key,
  name: 'w',
  note: note(size),
  from: String(from),
  path: hex(Buffer.concat(proof(from, size))),
});

const run = (...args) => launchSigner(args).ended;

test('any damage to its memory is refused, and the file is left as it is', async () => {
  const { signer } = await pair();
  const sound = readFileSync(signer.trees);
  const changed = (change) => change(Buffer.from(sound));
  const flipped = (at) => changed((file) => file.fill(file[at] ^ 1, at, at + 1));
  for (const damaged of [
    ...[0, 40, 127, sound.length - 50].map(flipped),
    changed((file) => file.fill(0, 0, 4096)),
    changed((file) => file.fill(sound.subarray(128, 256), 0, 128)),
    sound.subarray(0, -128),
    Buffer.alloc(0),
  ]) {
    writeFileSync(signer.trees, damaged);
    await fails(run(signer.dir), 2, /trees is damaged.*A lost signer/);
    assert.ok(readFileSync(signer.trees).equals(damaged));
  }
});

test('a lost memory is made anew only from a whole export, at the risk of the operator', async () => {
  const { home, signer } = await pair();
  const exported = await home.export();
  rmSync(signer.trees);
  await fails(run(signer.dir), 2, 'starting empty could cosign a fork');
  await fails(home.cli('signer', 'init', '--dir', signer.dir), 2, 'A lost signer');
  await fails(signer.import(exported), 2, '--accept-risk');
  await fails(signer.import(exported.replace(/.*"head".*\n/, ''), '--accept-risk'), 2, 'not whole');
  await fails(signer.import(await (await witnessHome()).export(), '--accept-risk'), 2, "this signer's keys");
  await fails(signer.import('hello\n', '--accept-risk'), 2, 'line 1');
  await fails(run(signer.dir, '--import', join(signer.dir, 'none')), 2, 'no such file');
  assert.not(existsSync(signer.trees));
  await succeeds(signer.import(exported, '--accept-risk'));
  for (const saved of savedForms(exported)) await succeeds(run(signer.dir, '--import', tempFile(saved)));
  await signer.start();
  assert.equal(await pushOnce(home, log.body(10, 15)), [200]);
});

test('an import never moves a tree back, or to another root, or a key to another log', async () => {
  const { home, signer, key } = await pair();
  const exported = await home.export();
  const rootOf = (each, size) => hex(each.tree.head(size).root);
  const forked = exported.replaceAll(rootOf(log, 10n), rootOf(log.fork(), 10n));
  await fails(signer.import(forked, '--accept-risk'), 2, 'one is a fork');
  const binding = (id) => JSON.stringify({ type: 'binding', key_hash: key, log_id: hex(sha256(id)) });
  const bound = (id) => exported.replace(/.*"history".*/, binding(id));
  await succeeds(signer.import(bound('one')));
  await fails(signer.import(bound('two'), '--accept-risk'), 2, 'has served another log');
  // A log's own key that the signer does not have yet.
  const later = JSON.stringify({ type: 'binding', key_hash: log.id, log_id: log.id });
  await succeeds(signer.import(exported.replace(/.*"history".*/, later).replace('"tlog"', '"st/v0"')));
  await succeeds(signer.import(exported.replaceAll('"size":"10"', '"size":"9"'), '--accept-risk'));
  await signer.start();
  const { trees } = await connectTo(signer).ask({ type: 'list', skip: '0' });
  assert.equal(trees, [[log.id, { size: '10', root: rootOf(log, 10n) }]]);
  const { bindings } = await connectTo(signer).ask({ type: 'list', skip: '1' });
  assert.equal(Object.fromEntries(bindings), { [key]: hex(sha256('one')), [log.id]: log.id });
});

test('a memory of format 1 opens, and a later one is refused', async () => {
  const { signer } = await pair();
  // Written from its description in docs/architecture.md.
  const file = Buffer.alloc(131_072 * 128);
  file.write(`01${'aa'.repeat(32)}0000000100000002${'bb'.repeat(32)}`, 0, 'hex');
  file.write(`02${'cc'.repeat(32)}${'00'.repeat(8)}${'aa'.repeat(32)}`, 256, 'hex');
  function write() {
    for (let at = 0; at < file.length; at += 128)
      file.writeUInt32BE(crc32(file.subarray(at, at + 124), at / 128), at + 124);
    writeFileSync(signer.trees, file);
  }
  write();
  await signer.start();
  const { ask } = connectTo(signer);
  const tree = { size: String(2n ** 32n + 2n), root: 'bb'.repeat(32) };
  assert.equal((await ask({ type: 'list', skip: '0' })).trees, [['aa'.repeat(32), tree]]);
  assert.equal((await ask({ type: 'list', skip: '1' })).bindings, [['cc'.repeat(32), 'aa'.repeat(32)]]);
  await signer.stop();
  file[128] = 3;
  write();
  await fails(run(signer.dir), 2, 'of a later release');
});

test('two signers cannot run on one folder, also if they start at once or the socket is deleted', async () => {
  const { signer } = await pair();
  await signer.start();
  rmSync(signer.socket);
  await fails(run(signer.dir), 1, 'another signer is using');
  await signer.stop('SIGKILL');
  const rivals = Array.from({ length: 4 }, () => launchSigner([signer.dir]));
  const isReady = ({ stderr }) => stderr.includes('ready on');
  await until(() => rivals.every((each) => each.status === 1 || isReady(each)));
  assert.ok(rivals.filter(isReady).length <= 1);
  await Promise.all(rivals.map((each) => each.stop()));
  await signer.start();
  assert.is((await signer.stop()).status, 0);
  assert.equal(readdirSync(signer.dir).sort(), ['keys', 'socket', 'trees']);
});

test('its group may use the socket and nothing else, and a folder or key that is open is refused', async () => {
  const { signer } = await pair();
  await signer.start();
  const [key] = readdirSync(join(signer.dir, 'keys')).map((name) => join(signer.dir, 'keys', name));
  const modeOf = (path) => (statSync(path).mode & 0o777).toString(8);
  assert.equal([signer.dir, signer.socket, signer.trees, key].map(modeOf), ['750', '660', '600', '600']);
  await signer.stop();
  chmodSync(signer.dir, 0o770);
  await fails(run(signer.dir), 2, 'chmod 750');
  chmodSync(signer.dir, 0o750);
  chmodSync(key, 0o640);
  await fails(run(signer.dir), 2, 'chmod 600');
  writeFileSync(key, 'secret');
  chmodSync(key, 0o600);
  await fails(run(signer.dir), 2, `${key}: keep only unencrypted keys`);
  rmSync(key);
  await fails(run(signer.dir), 2, 'has no key');
  mkdirSync(key);
  await fails(run(signer.dir), 2, `${key}: keep only`);
  for (const args of [
    [],
    ['a', 'b'],
    ['--what'],
    [signer.dir, '--accept-risk'],
    [tempDir()],
    [signer.socket],
  ])
    await fails(run(...args), 2, /Usage|Unknown option|signer init/);
});

test('a malformed message closes its connection, and no more', async () => {
  const { signer, key } = await pair();
  await signer.start();
  const [honest, good] = [connectTo(signer), request(key, log, 10, 15)];
  const line = (fields) => `${JSON.stringify({ id: '1', ...good, ...fields })}\n`;
  for (const bytes of [
    'GET / HTTP/1.1\r\n\r\n',
    'null\n',
    Buffer.of(0xff, 10),
    'x'.repeat(2 ** 20 + 1),
    `${'['.repeat(500_000)}${']'.repeat(500_000)}\n`,
    line({ id: 1 }),
    line({ type: 'sign', bytes: '00' }),
    line({ type: 'constructor' }),
    line({ path: 'f' }),
    line({ note: 'no checkpoint' }),
    line({ padding: 'x'.repeat(2 ** 20) }),
    line({
      type: 'subtree',
      origin: log.origin,
      size: '1',
      root: key,
      time: '0',
      start: '0',
      end: '1',
      hash: key,
    }),
  ]) {
    const { socket, closed } = connectTo(signer);
    socket.write(bytes);
    await closed;
    assert.is(socket.bytesRead, 0);
    assert.ok((await honest.ask({ type: 'check', key })).ready);
  }
  assert.ok((await honest.ask(good)).signature);
});

test('connections, and the requests unanswered on each, are limited', async () => {
  const { signer, key } = await pair();
  await signer.start();
  for (const [fields, limit] of [
    [`"type":"check","key":"${key}"`, 512],
    ['"type":"list","skip":"0"', 4],
  ]) {
    const flood = connectTo(signer);
    flood.socket.write(`{"id":"1",${fields}}\n`.repeat(limit + 1));
    await flood.closed;
  }
  const replies = [];
  for (let count = 0; count < 65; count++) replies.push(await connectTo(signer).ask({ type: 'check', key }));
  assert.equal([replies.filter(Boolean).length, replies.at(-1)], [64, undefined]);
});

test('past its limit, a new log is refused and the others go on', async () => {
  const { home, signer, key } = await pair();
  const [header] = (await home.export()).split('\n');
  function exportOf(count) {
    const heads = Array.from({ length: count }, (_, n) => n.toString(16).padStart(64, '0')).map(
      (id) => `{"type":"head","protocol":"tlog","log_id":"${id}","size":"1","root_hash":"${id}"}`,
    );
    return [header, ...heads, `{"type":"end","lines":${count + 2}}`].join('\n');
  }
  await fails(signer.import(exportOf(120_000)), 2, 'at most 120000 logs');
  await succeeds(signer.import(exportOf(119_999)));
  await signer.start();
  const other = pushingLog('other.example');
  assert.is((await connectTo(signer).ask(request(key, other, 0, 5))).refusal.code, 'too_many_logs');
  home.append(other.table);
  assert.equal(await pushOnce(home, other.body(0, 5), log.body(10, 15)), [503, 200]);
});

test('if a sync fails, nothing is signed and the signer ends', async () => {
  const { signer, key } = await pair();
  const running = await signer.start(
    preloading(`
      import fs from 'node:fs';
      import { syncBuiltinESMExports } from 'node:module';
      let calls = 0;
      fs.fdatasync = (fd, done) => done(calls++ === 0 ? null : new Error('EIO'));
      syncBuiltinESMExports();`),
  );
  assert.is(await connectTo(signer).ask(request(key, log, 10, 15)), undefined);
  await fails(running.ended, 1, 'EIO');
});

test('docs/security.md lists exactly the files and packages that it loads, and how long they are', async () => {
  const { signer, key } = await pair('--mldsa');
  const traced = tempFile('');
  const tracer = new URL('../support/trace-imports.js', import.meta.url);
  await signer.start({ env: { NODE_OPTIONS: `--import ${tracer}`, TEST_IMPORTS: traced } });
  assert.ok((await connectTo(signer).ask(request(key, log, 10, 15))).signature);
  const urls = readFileSync(traced, 'utf8').trim().split('\n');
  const packages = new Set(
    urls.flatMap((url) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(url)?.[1] ?? []),
  );
  const files = urls
    .filter((url) => url.startsWith('file:') && !url.includes('node_modules'))
    .map((url) => url.replace(/.*\/dist\/(.*)\.js$/, '$1.ts'));
  const sources = files.map((file) => readFileSync(join('src', file), 'utf8'));
  // So that nothing is loaded later, unseen.
  assert.not.match(sources.join(), /\bimport\(|createRequire|\bWorker\b/);

  const [section] = /### What the signer is made of[\s\S]*?(?=\n## )/.exec(readDoc('docs/security.md'));
  const named = (pattern) => [...section.matchAll(pattern)].map(([, name]) => name).sort();
  assert.equal(named(/`([\w/-]+\.ts)`/g), files.sort());
  assert.equal(named(/`(@[\w/-]+)`/g), [...packages].sort());
  const lines = sources.join('').split('\n').length - 1;
  const stated = Number(/about\s([\d,]+) lines/.exec(section)[1].replace(',', ''));
  assert.ok(Math.abs(lines - stated) <= 50, `it has ${lines} lines`);
});
