import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { launchLitewitness, run, startAgent, startLitewitness } from '../support/peers.js';
import { homeOf, launch, pushOnce, succeeds, witnessHome } from '../support/process.js';
import {
  cosignatureTime,
  ecdsaKey,
  ed25519Key,
  listOf,
  push,
  pushingLog,
  statusOf,
} from '../support/tlog.js';
import { freePort, tempDir, tempFile } from '../support/tools.js';

const log = pushingLog();

test(
  'an import from a real litewitness continues where that witness stopped',
  async () => {
    const [dir, quiet] = [tempDir(), pushingLog('quiet.example')];
    const agent = await startAgent(dir);
    const old = await startLitewitness(dir, agent, tempFile(`logs/v0\n${log.entry()}${quiet.entry()}`));
    const { text: theirs } = await push(old, log.body(0, 5));
    await old.stop();

    const home = await witnessHome('--key', agent.key);
    await succeeds(home.cli('import', tempFile(await run('witnessctl', ['list-logs', '-db', old.db]))));
    const witness = await home.start();
    assert.is((await push(witness, log.body(0, 7))).text, '5\n');
    assert.equal(
      [await statusOf(witness, log.fork().body(5, 7)), await statusOf(witness, quiet.body(0, 2))],
      [422, 200],
    );
    const [vkey] = (await witness.api('/witness')).vkeys;
    assert.ok(
      cosignatureTime(vkey, log.note(7), (await push(witness, log.body(5, 7))).text) >=
        cosignatureTime(vkey, log.note(5), theirs),
    );
  },
  needsPrograms('litewitness', 'witnessctl', 'ssh-agent', 'ssh-add', 'ssh-keygen'),
);

test(
  'every head reaches a real litewitness, also of a log that it cannot serve, and none moves back',
  async () => {
    const [quoted, ecdsa, pinned, former, off, waiting, ahead] = [
      pushingLog("it's é.example; DROP TABLE log", { key: ed25519Key("it's") }),
      pushingLog('ecdsa.example', { key: ecdsaKey('ecdsa.example') }),
      ...['pinned', 'former', 'off', 'waiting', 'ahead'].map((name) => pushingLog(`${name}.example`)),
    ];
    const rotated = pushingLog(log.origin, { key: ed25519Key(log.origin, { secret: 'next' }) });
    const agent = await startAgent(tempDir());
    const home = await homeOf(
      [quoted, ecdsa, pinned, former, ahead, listOf(log, off, waiting)],
      '--key',
      agent.key,
    );
    await pushOnce(home, ...[quoted, ecdsa, pinned, former, ahead, log, off].map((each) => each.body(0, 5)));
    home.edit((text) => text.replace(former.table, '').replace(pinned.table, pinned.table + pinned.pin(9)));
    await succeeds(home.cli('log', 'disable', off.origin));
    await succeeds(home.cli('log', 'set', log.origin, '--vkey', rotated.key.vkey));

    const before = await startLitewitness(
      tempDir(),
      agent,
      tempFile(`logs/v0\n${ahead.entry()}${log.entry()}`),
    );
    await push(before, ahead.body(0, 7));
    await before.stop();
    const { stdout: input, stderr } = await home.cli('export', '--retire', '--format', 'litewitness');
    assert.match(stderr, /"ecdsa.example" will be switched off.*\n.*"pinned.example" will be switched off/);
    assert.is((await launch('sqlite3', [join(tempDir(), 'wrong.db')], { input }).ended).status, 1);
    assert.match(
      await run('sqlite3', [before.db], { input }),
      /^.*"ahead.example" that we lack.*\nStored 8 logs.\n$/,
    );
    await run('witnessctl', [
      'pull-logs',
      '-db',
      before.db,
      '-source',
      tempFile(`logs/v0\n${former.entry()}`),
    ]);
    const rows = (await run('witnessctl', ['list-logs', '-db', before.db])).trim().split('\n');
    const wanted = [
      ...[quoted, rotated].map((each) => each.litewitnessLine(5)),
      ...[ecdsa, pinned, former, off].map((each) => each.litewitnessLine(5, [])),
      waiting.litewitnessLine(0),
      ahead.litewitnessLine(7),
    ];
    assert.equal(rows.sort(), wanted.map((line) => line.trim()).sort());

    const port = await freePort();
    await launchLitewitness(before.db, agent, { port });
    const pushes = [quoted.body(5, 6), waiting.body(0, 2), log.body(5, 6), rotated.fork().body(5, 6)];
    const statuses = pushes.map((body) => statusOf({ url: `http://127.0.0.1:${port}` }, body));
    assert.equal(await Promise.all(statuses), [200, 200, 403, 422]);
  },
  needsPrograms('litewitness', 'witnessctl', 'sqlite3', 'ssh-agent', 'ssh-add', 'ssh-keygen'),
);

test(
  'strace shows each head written and synced before its cosignature is sent',
  async () => {
    const home = await witnessHome();
    home.append(log.table);
    // A first start has writes of its own.
    await succeeds(home.cli('run', '--once'));
    const trace = join(home.dir, 'trace');
    // With -D the witness itself is our child, so the usual signals reach it.
    const strace = [
      'strace',
      '-D',
      '-f',
      '-y',
      '-s',
      '300',
      '-e',
      'trace=write,writev,fsync,fdatasync',
      '-o',
      trace,
    ];
    const witness = await home.spawn({ wrapper: strace });
    for (let size = 1; size <= 10; size++) assert.is(await statusOf(witness, log.body(size - 1, size)), 200);
    await witness.stop();

    const syncing = new Set();
    const events = readFileSync(trace, 'utf8')
      .split('\n')
      .map((line) => {
        const thread = line.split(' ')[0];
        if (/ write\(\d+<.*\/data\/\d+\.log>.*head\//.test(line)) return 'write ';
        if (/sync\(\d+<.*\/data\/\d+\.log>/.test(line)) syncing.add(thread);
        if (/ = 0$/.test(line) && syncing.delete(thread)) return 'synced ';
        return line.includes('HTTP/1.1 200') ? 'reply ' : '';
      });
    assert.is(events.join(''), 'write synced reply '.repeat(10));
  },
  needsPrograms('strace'),
);
