// What one process takes on. docs/operations.md has the same table.
import { HttpError } from './context.js';

export const LIMITS = {
  bodyBytes: 128 * 1024,
  /** Bodies above this size share `largeBodiesBytes` while they arrive. */
  smallBodyBytes: 16 * 1024,
  largeBodiesBytes: 32 * 1024 * 1024,
  headerBytes: 16 * 1024,
  requestMs: 10_000,
  idleMs: 65_000,
  connections: 4096,
  checkpointsAtOnce: 1024,
  readsAtOnce: 256,
  /** The items in one page of a list. */
  pageBytes: 1024 * 1024,
};

export const overloaded = () => new HttpError(503, 'overloaded', 'the witness is busy; try again', 1);
