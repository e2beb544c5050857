// Many logs, long histories and long runs.

import { join } from 'node:path';
import { DEFAULT_HISTORY_LIMIT } from '../../dist/store/database.js';
import { homeWithKeyOf, succeeds } from '../support/process.js';
import { sleep, tempDir, until } from '../support/tools.js';
import { CONNECTIONS, Fleet } from './fleet.js';
import { fillHistories } from './histories.js';
import { converse, inTurns, median, medianRatio } from './load.js';
import { cpuSeconds, diskMegabytes, homeFor, megabytes, start, treewitnessFor } from './witnesses.js';

/** A witness that has just restarted with a head for each log. */
export async function restartedWith(fleet) {
  const first = await treewitnessFor(fleet);
  await fleet.run(first, CONNECTIONS, 1);
  await first.stop();
  const witness = await start(first.home);
  return [witness, { 'first start s': first.readySeconds, ...readiness(witness) }];
}

const readiness = (witness) => ({ 'ready s': witness.readySeconds, 'MB when ready': megabytes(witness) });

/** Each log keeps `heads` heads and has as many, so that each commit prunes. */
async function fortyThousand(heads) {
  const [many, few] = [new Fleet(40_000), new Fleet(CONNECTIONS)];
  const home = await homeFor(many);
  home.set(`history_limit = ${heads}`);
  await fillHistories(home, many, heads);
  const witness = await start(home);
  const figures = readiness(witness);
  const small = await treewitnessFor(few);
  await few.run(small, CONNECTIONS, 1000);
  const rates = await inTurns(
    {
      many: async () => {
        await untilIdle(witness);
        return (await many.run(witness, CONNECTIONS, 1)).rate;
      },
      few: async () => {
        await untilIdle(witness);
        return (await few.run(small, CONNECTIONS, 300)).rate;
      },
    },
    5,
  );
  return {
    ...figures,
    'peak MB': megabytes(witness, 'VmHWM'),
    'MB on disk': diskMegabytes(witness),
    'requests/s': median(rates.many),
    'of the 64-log rate': medianRatio(rates.many, rates.few),
  };
}

/** Its compaction would slow the next turn. */
const untilIdle = ({ child }) =>
  until(async () => {
    const before = cpuSeconds(child);
    await sleep(500);
    return cpuSeconds(child) - before < 0.1;
  }, 600_000);

export const logs40k = () => fortyThousand(20);

export const logs40kFull = () => fortyThousand(DEFAULT_HISTORY_LIMIT);

/** 100,000 cosigned heads, as the histories of a few logs and as the only heads of many. */
export async function importing() {
  const figures = {};
  for (const [logs, heads] of [
    [100, 1000],
    [100_000, 1],
  ]) {
    const fleet = new Fleet(logs);
    const witness = await treewitnessFor(fleet);
    await fleet.run(witness, CONNECTIONS, heads);
    await witness.stop();
    const file = join(tempDir(), 'export');
    await witness.home.export('--retire', '--out', file);
    const successor = await homeWithKeyOf(witness.home);
    const [cpu, started] = [cpuSeconds(process, { ofChildren: true }), performance.now()];
    const { advanced } = JSON.parse(await succeeds(successor.cli('import', file, '--json')));
    if (advanced !== logs) throw new Error(`only ${advanced} logs were imported`);
    figures[`${logs} logs, processor s`] = cpuSeconds(process, { ofChildren: true }) - cpu;
    figures[`${logs} logs, s`] = (performance.now() - started) / 1000;
  }
  return figures;
}

/** Its requests are signed as it goes: ten minutes' worth would not fit in memory. */
export async function soak() {
  const fleet = new Fleet(CONNECTIONS);
  const witness = await treewitnessFor(fleet);
  const figures = {};
  for (let minute = 1; minute <= 10; minute++) {
    const end = performance.now() + 60_000;
    await Promise.all(
      fleet.logs.map((log) => converse(witness, () => performance.now() < end && fleet.request(log))),
    );
    figures[`minute ${minute}`] =
      `${megabytes(witness).toFixed(0)} MB resident, ${diskMegabytes(witness).toFixed(0)} MB on disk`;
  }
  return { ...figures, cosignatures: fleet.logs.reduce((sum, { next }) => sum + next, 0) };
}
