import { setImmediate } from 'node:timers/promises';

/** After this long, a group is taken to be stuck, and no longer keeps the next from starting. */
const PATIENCE_MS = 25;

interface Waiter<Job, Result> {
  job: Job;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/**
 * The jobs that arrive while one group runs share the next. `run` gives their results in order. `share` says how
 * much of a group one job fills.
 */
export function inGroups<Job, Result>(
  run: (jobs: Job[]) => Promise<Result[]>,
  share: (job: Job) => number,
): (job: Job) => Promise<Result> {
  const waiting: Waiter<Job, Result>[] = [];
  let isDraining = false;

  function nextGroup(): Waiter<Job, Result>[] {
    let filled = 0;
    const last = waiting.findIndex(({ job }) => {
      filled += share(job);
      return filled >= 1;
    });
    return waiting.splice(0, last < 0 ? waiting.length : last + 1);
  }

  async function settle(group: Waiter<Job, Result>[]): Promise<void> {
    try {
      const results = await run(group.map(({ job }) => job));
      for (const [index, result] of results.entries()) group[index]?.resolve(result);
    } catch (error) {
      for (const { reject } of group) reject(error);
    }
  }

  async function drain(): Promise<void> {
    isDraining = true;
    while (waiting.length > 0) {
      // Lets the jobs of this turn of the event loop join in.
      await setImmediate();
      await new Promise<void>((goOn) => {
        const timer = setTimeout(goOn, PATIENCE_MS);
        void settle(nextGroup()).then(() => goOn(clearTimeout(timer)));
      });
    }
    isDraining = false;
  }

  return (job) =>
    new Promise((resolve, reject) => {
      waiting.push({ job, resolve, reject });
      if (!isDraining) void drain();
    });
}
