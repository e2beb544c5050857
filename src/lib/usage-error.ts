import { FormatError } from './errors.js';

/**
 * The fault is in a verifier's call, not in the file that it was given. The message has the names of options and
 * functions in backticks, for the commands to replace with their own.
 */
export class UsageError extends FormatError {}

/** Runs `read` on what a caller has given as options. */
export function readingOptions<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof FormatError ? new UsageError(error.message, error.code) : error;
  }
}
