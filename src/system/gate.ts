import { setImmediate } from 'node:timers/promises';

/** Runs at most `width` tasks at once, and the others in the order in which they came. */
export function gate(width: number): <T>(task: () => Promise<T>) => Promise<T> {
  const waiting = new Set<() => void>();
  let running = 0;
  return async (task) => {
    if (running < width) running++;
    else await new Promise<void>((enter) => waiting.add(enter));
    try {
      return await task();
    } finally {
      const [next] = waiting;
      if (next) waiting.delete(next);
      else running--;
      next?.();
    }
  };
}

/** Lets one caller go on in each turn of the event loop. If `most` wait already, it does not wait. */
export function onePerTurn(most = Infinity): () => Promise<void> {
  const alone = gate(1);
  let waiting = 0;
  return async () => {
    if (waiting >= most) return;
    waiting++;
    await alone(() => setImmediate());
    waiting--;
  };
}
