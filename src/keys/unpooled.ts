/**
 * For work on a secret. Node cuts small buffers from one pool, and whatever is handed a request's buffer can reach
 * all of it.
 */
export function unpooled<T>(work: () => T): T {
  const { poolSize } = Buffer;
  Buffer.poolSize = 0;
  try {
    return work();
  } finally {
    Buffer.poolSize = poolSize;
  }
}
