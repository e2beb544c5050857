// How each failure is answered.
import type { Context } from 'hono';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { FormatError, Unavailable } from '../lib/errors.js';
import { FORMATS } from '../lib/protocols/formats.js';
import { Declined } from '../service/declined.js';
import { Dropped } from '../system/queues.js';

/** A request that we turn down. */
export class HttpError extends Error {
  readonly status: ContentfulStatusCode;
  readonly code: string;
  readonly retryAfterSeconds: number | undefined;

  constructor(status: ContentfulStatusCode, code: string, message: string, retryAfterSeconds?: number) {
    super(message);
    this.status = status;
    this.code = code;
    this.retryAfterSeconds = retryAfterSeconds;
  }
}

const STATUS: Record<Declined['code'], ContentfulStatusCode> = {
  bad_query: 400,
  ambiguous_id: 400,
  unknown_log: 404,
  no_subtree_key: 404,
  no_head: 404,
  no_evidence: 404,
  rate_limited: 429,
  signer_busy: 503,
};

/** Each family of routes fails in its own format. */
export function errorReply(c: Context, { status, code, message, retryAfterSeconds }: HttpError): Response {
  if (retryAfterSeconds !== undefined) c.header('Retry-After', String(retryAfterSeconds));
  if (c.req.path.startsWith('/api/')) return c.json({ error: { code, message } }, status);
  const inOwnFormat = FORMATS.map((format) => format.errorReply?.(c.req.path, message)).find(Boolean);
  return c.text(inOwnFormat ?? `${message}\n`, status);
}

export function toHttpError(error: Error): HttpError {
  if (error instanceof HttpError) return error;
  if (error instanceof Declined)
    return new HttpError(STATUS[error.code], error.code, error.message, error.retryAfterSeconds);
  if (error instanceof Unavailable || error instanceof Dropped)
    return new HttpError(503, error.code, error.message, 1);
  if (error instanceof FormatError)
    return new HttpError(error.code === 'bad_signature' ? 403 : 400, error.code, error.message);
  return new HttpError(500, 'internal', 'internal error');
}
