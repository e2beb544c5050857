// What the server takes on. docs/operations.md lists these, with the service's own.

export const LIMITS = {
  bodyBytes: 128 * 1024,
  /** For each route that takes a POST: its bodies together, until they are answered. */
  heldBytes: 32 * 1024 * 1024,
  headerBytes: 16 * 1024,
  requestMs: 10_000,
  idleMs: 65_000,
  connections: 4096,
  /** Requests that wait behind another on their connection, on all connections together. */
  pipelined: 4096,
  readsAtOnce: 256,
};
