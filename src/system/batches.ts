/** Enough to hide a database's round trips, and few enough that the largest heads fit in memory. */
const AT_ONCE = 8;

/** The results of `read` in order, fetched a few at a time and only as far as they are taken. */
export async function* readInBatches<In, Out>(
  inputs: Iterable<In>,
  read: (input: In) => Promise<Out>,
): AsyncGenerator<Out> {
  const batch: In[] = [];
  for (const input of inputs) {
    if (batch.push(input) === AT_ONCE) yield* await Promise.all(batch.splice(0).map(read));
  }
  yield* await Promise.all(batch.map(read));
}
