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
