// strace makes single system calls of the real process fail or hang.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { fails, health, launch, MAIN, pushOnce, witnessHome } from '../support/process.js';
import { injecting } from '../support/strace.js';
import { push, pushingLog, statusOf } from '../support/tlog.js';
import { until } from '../support/tools.js';

const log = pushingLog();
const needs = needsPrograms('strace');
const logsIn = (home) => readdirSync(home.store).filter((name) => name.includes('.log'));

/** Its head is in the write-ahead log and nowhere else. */
async function cosignedAt5() {
  const home = await witnessHome();
  home.append(log.table);
  await pushOnce(home, log.body(0, 5));
  return { home, writeAheadLog: join(home.store, logsIn(home)[0]) };
}

for (const fault of ['openat:error=EMFILE', 'read:error=EIO']) {
  test(
    `a write-ahead log that LevelDB skipped is read again: ${fault}`,
    async () => {
      const { home, writeAheadLog } = await cosignedAt5();
      const { wrapper, hits } = injecting(fault, writeAheadLog);
      const witness = await home.spawn({ wrapper });
      assert.equal(
        [(await push(witness, log.fork().body(0, 6))).text, hits() > 0, logsIn(home).length],
        ['5\n', true, 1],
      );
    },
    needs,
  );
}

test(
  'a start that skips the write-ahead log and then fails loses nothing',
  async () => {
    const { home, writeAheadLog } = await cosignedAt5();
    const [strace, ...flags] = injecting('openat:error=EMFILE', writeAheadLog, `${home.store}.guard`).wrapper;
    await fails(
      launch(strace, [...flags, process.execPath, MAIN, 'run', '-c', home.config]).ended,
      1,
      'EMFILE',
    );
    assert.equal(await pushOnce(home, log.fork().body(0, 6), log.body(5, 6)), [409, 200]);
  },
  needs,
);

test(
  'a sync that hangs is logged and fails the health check, until it ends',
  async () => {
    const { home } = await cosignedAt5();
    const witness = await home.spawn();
    const [strace, ...flags] = injecting(
      'fdatasync,fsync:delay_enter=10s',
      join(home.store, logsIn(home)[0]),
    ).wrapper;
    const tracer = launch(strace, [
      ...flags.filter((flag) => flag !== '-D'),
      '-p',
      String(witness.child.pid),
    ]);
    await until(() => tracer.stderr.includes('attached'));
    const hanging = statusOf(witness, log.body(5, 6));
    await until(() => witness.stderr.includes('has hung'));
    assert.is(await health(witness), 503);
    assert.is(await hanging, 200);
    await until(() => /cosigning again|works again/.test(witness.stderr));
    assert.is(await health(witness), 200);
  },
  needs,
);
