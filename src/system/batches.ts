import { setImmediate } from 'node:timers/promises';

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
