import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { run, startAgent, startLitewitness } from '../support/peers.js';
import { succeeds, witnessHome } from '../support/process.js';
import { cosignatureTime, push, pushingLog, statusOf } from '../support/tlog.js';
import { tempDir, tempFile } from '../support/tools.js';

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
