import { FormatError, messageOf, within } from './errors.js';
import { quote } from './text/quote.js';
import { refuseWebPage } from './text/saved.js';

const DEFAULT_TIMEOUT_MS = 10_000;
const DEFAULT_MAX_BYTES = 256 * 1024;
const MAX_REDIRECTS = 3;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

export type RequestErrorCode = 'unreachable' | 'timeout' | 'reply_too_large' | 'redirect' | 'http_status';

/** A request that brought no usable reply. */
export class RequestError extends Error {
  override name = 'RequestError';
  readonly code: RequestErrorCode;
  /** For `http_status`: the status, the server's reason, and how long it asked us to wait. */
  readonly reply: { status: number; reason: string; retryAfterMs: number | undefined } | undefined;

  constructor(code: RequestErrorCode, message: string, reply?: RequestError['reply']) {
    super(message);
    this.code = code;
    this.reply = reply;
  }
}

/** Makes one request, a POST if there is a body, and follows no redirect. Aborting must also end the reply. */
export type Send = (
  url: URL,
  body: string | undefined,
  signal: AbortSignal,
) => Promise<{ status: number; header(name: string): string | undefined; body: AsyncIterable<Uint8Array> }>;

export interface RequestOptions {
  /** For the whole exchange, so a dripping reply ends too. Default: 10 seconds. */
  timeoutMs?: number;
  /** Default: 256 KiB. */
  maxBytes?: number;
  signal?: AbortSignal;
  /** Default: `fetch`. */
  send?: Send;
}

const sendWithFetch: Send = async (url, body, signal) => {
  const reply = await fetch(url, {
    method: body === undefined ? 'GET' : 'POST',
    body,
    signal,
    redirect: 'manual',
  });
  // Not every browser can iterate a stream.
  async function* chunks() {
    const reader = reply.body?.getReader();
    for (let next = await reader?.read(); next?.value; next = await reader?.read()) yield next.value;
  }
  return { status: reply.status, header: (name) => reply.headers.get(name) ?? undefined, body: chunks() };
};

export function retryAfterMs(header: string | undefined): number | undefined {
  if (header === undefined) return undefined;
  const wait = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}

/** Some servers put their reason on an `error=` line, in either case. */
const reasonIn = (body: string): string => (/^[Ee]rror=(.*)$/m.exec(body)?.[1] ?? body).trim();

function redirectTarget(from: URL, location: string): URL {
  const to = URL.canParse(location, from.href) ? new URL(location, from) : undefined;
  const upgraded = to?.protocol === 'https:' && to.host === from.host;
  if (to && (to.origin === from.origin || upgraded)) return to;
  throw new RequestError('redirect', `${from} redirects to another host, ${quote(location)}; not followed`);
}

async function readBody(body: AsyncIterable<Uint8Array>, url: URL, maxBytes: number): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of body) {
    length += chunk.length;
    if (length > maxBytes)
      throw new RequestError('reply_too_large', `${url} sent more than ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  const bytes = new Uint8Array(length);
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.length;
  }
  return bytes;
}

async function exchange(url: URL, body: string | undefined, signal: AbortSignal, options: RequestOptions) {
  const { send = sendWithFetch, maxBytes = DEFAULT_MAX_BYTES } = options;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const reply = await send(url, body, signal);
    const bytes = await readBody(reply.body, url, maxBytes);
    const { status } = reply;
    if (status === 200) return bytes;
    const location = reply.header('location');
    if (!REDIRECTS.has(status) || location === undefined) {
      const reason = reasonIn(new TextDecoder().decode(bytes.subarray(0, 1024)));
      const details = { status, reason, retryAfterMs: retryAfterMs(reply.header('retry-after')) };
      throw new RequestError('http_status', `${url} answered ${status} ${quote(reason, 200)}`, details);
    }
    url = redirectTarget(url, location);
  }
  throw new RequestError('redirect', `${url} redirects more than ${MAX_REDIRECTS} times`);
}

/** The body of a 200 reply, within limits of time and size. Everything else is a `RequestError`, or a `FormatError` if it cannot be decoded. */
export async function request(url: string, options: RequestOptions, body?: string): Promise<Uint8Array> {
  const { timeoutMs = DEFAULT_TIMEOUT_MS, signal } = options;
  signal?.throwIfAborted();
  const controller = new AbortController();
  const abort = () => controller.abort();
  const timer = setTimeout(abort, timeoutMs);
  signal?.addEventListener('abort', abort);
  try {
    return await exchange(new URL(url), body, controller.signal, options);
  } catch (error) {
    const timedOut = controller.signal.aborted;
    abort();
    signal?.throwIfAborted();
    if (error instanceof RequestError) throw error;
    if (timedOut) throw new RequestError('timeout', `${url} did not answer in full within ${timeoutMs} ms`);
    if (error instanceof FormatError) throw new FormatError(`${url}: ${error.message}`);
    const cause = error instanceof Error && error.cause ? error.cause : error;
    const detail = cause instanceof AggregateError ? cause.errors[0] : cause;
    throw new RequestError('unreachable', `${url} cannot be reached: ${messageOf(detail)}`);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  }
}

/** Reads the body of a 200 reply. Any error from `read` names the URL. */
export async function readReply<T>(
  url: string,
  options: RequestOptions,
  read: (reply: Uint8Array) => T,
  body?: string,
): Promise<T> {
  const reply = await request(url, options, body);
  return within(url, () => {
    try {
      return read(reply);
    } catch (error) {
      // Only now, since a hash or an origin may look like a tag.
      if (!(error instanceof FormatError && error.code === 'malformed')) throw error;
      const text = new TextDecoder().decode(reply).trim();
      refuseWebPage(text, 'the reply that was asked for; a login or a proxy may be in the way');
      // A proxy's error may also be a line of text or JSON.
      if (/^[ -~]+$/.test(text)) error.message += `; the reply is ${quote(text)}`;
      throw error;
    }
  });
}
