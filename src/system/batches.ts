import { setImmediate, setTimeout } from 'node:timers/promises';

interface Waiter<Job, Result> {
  job: Job;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

interface GroupOptions<Job> {
  /** How much of a group one job fills. Without it, a group has no limit. */
  share?(job: Job): number;
  /** Without it, a group never starts before the last has ended. */
  overlapAfterMs?: number;
}

/** Group commit: the jobs that arrive while one group runs share the next. `run` gives their results in order. */
export function inGroups<Job, Result>(
  run: (jobs: Job[]) => Promise<Result[]>,
  { share = () => 0, overlapAfterMs }: GroupOptions<Job> = {},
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
    // Lets the jobs that were started together join in.
    await undefined;
    while (waiting.length > 0) {
      // Under load, more are about to come, and a group costs more than several jobs.
      if (waiting.length > 1) await setImmediate();
      const settled = settle(nextGroup());
      await (overlapAfterMs
        ? Promise.race([settled, setTimeout(overlapAfterMs, undefined, { ref: false })])
        : settled);
    }
    isDraining = false;
  }

  return (job) =>
    new Promise((resolve, reject) => {
      waiting.push({ job, resolve, reject });
      if (!isDraining) void drain();
    });
}

/** Enough to hide a database's round trips, and few enough that the largest heads fit in memory. */
const AT_ONCE = 8;
/** LevelDB answers without a turn of the event loop, so a long read would keep every log waiting. */
const SLICE_MS = 2;

/** The results of `read` in order, fetched a few at a time and only as far as they are taken. */
export async function* readInBatches<In, Out>(
  inputs: Iterable<In>,
  read: (input: In) => Promise<Out>,
): AsyncGenerator<Out> {
  const batch: In[] = [];
  let sliceBegan = performance.now();
  for (const input of inputs) {
    if (batch.push(input) < AT_ONCE) continue;
    yield* await Promise.all(batch.splice(0).map(read));
    if (performance.now() - sliceBegan < SLICE_MS) continue;
    await setImmediate();
    sliceBegan = performance.now();
  }
  yield* await Promise.all(batch.map(read));
}
