export type FormatErrorCode = 'malformed' | 'bad_key' | 'bad_signature';

/** Input that is not what it should be. Parsers and signature checks throw nothing else. */
export class FormatError extends Error {
  override name = 'FormatError';
  readonly code: FormatErrorCode;

  constructor(message: string, code: FormatErrorCode = 'malformed') {
    super(message);
    this.code = code;
  }
}

/** Bad usage, configuration or input: exit status 2. */
export class InputError extends Error {
  override name = 'InputError';
}

/** The store or a signer cannot work at the moment. Nothing was released. */
export class Unavailable extends Error {
  override name = 'Unavailable';
  readonly code: 'store_unavailable' | 'signer_unavailable';

  constructor(code: Unavailable['code'], message: string) {
    super(message);
    this.code = code;
  }
}

export const isBadSignature = (error: unknown): error is FormatError =>
  error instanceof FormatError && error.code === 'bad_signature';

export const badSignature = (message: string) => new FormatError(message, 'bad_signature');

/** Runs `read`, and says where its `FormatError` happened. */
export function within<T>(place: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof FormatError ? new FormatError(`${place}: ${error.message}`, error.code) : error;
  }
}

export const errorCode = (error: unknown): unknown =>
  error instanceof Error && 'code' in error ? error.code : undefined;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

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
