import type { IncomingMessage, RequestOptions } from 'node:http';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { toHex, toUtf8 } from '../lib/encoding.js';
import { errorCode, FormatError, messageOf } from '../lib/errors.js';
import type { Send } from '../lib/request.js';
import { quote } from '../lib/text/quote.js';
import { basicAuth, connectionTo, exchange } from './exchange.js';
import { proxyVariable, viaProxy } from './proxy.js';
import { VERSION } from './version.js';

const MAX_CONTACT_LENGTH = 200;

/** Some servers limit the rate of clients that give no contact. A header's comment may contain only plain ASCII. */
function userAgent(contact = ''): string {
  const plain = contact
    .trim()
    .replace(/[^ -~]|[()\\]/gu, (character) => toHex(toUtf8(character)).replace(/../g, '%$&'));
  return `treewitness/${VERSION}${plain && ` (+${plain.slice(0, MAX_CONTACT_LENGTH)})`}`;
}

/** The reader counts what this yields, so its limit on size applies to the decoded bytes. */
async function* decoded(reply: IncomingMessage): AsyncGenerator<Uint8Array> {
  const encoding = reply.headers['content-encoding']?.toLowerCase() || 'identity';
  if (encoding === 'identity') return yield* reply;
  if (encoding !== 'gzip' && encoding !== 'x-gzip') {
    reply.destroy();
    throw new FormatError(`the reply is encoded as ${quote(encoding)}, and we asked for gzip`);
  }
  const gunzip = createGunzip();
  try {
    yield* pipeline(reply, gunzip, () => undefined);
  } catch (error) {
    if (!String(errorCode(error)).startsWith('Z_')) throw error;
    // A redirect may name the encoding, and have no body.
    if (gunzip.bytesWritten === 0 && errorCode(error) === 'Z_BUF_ERROR') return;
    throw new FormatError(`the reply's gzip data is damaged: ${messageOf(error)}`);
  }
}

/** A POST if there is a body. It goes to the Unix socket if one is given, or else to the URL's proxy or server. */
function sendRequest(url: URL, options: RequestOptions, body: string | undefined): Promise<IncomingMessage> {
  const request = {
    ...options,
    method: body === undefined ? 'GET' : 'POST',
    path: url.pathname + url.search,
    headers: { ...options.headers, ...basicAuth('authorization', url) },
  };
  const variable = options.socketPath === undefined ? proxyVariable(url) : undefined;
  if (variable !== undefined) return viaProxy(variable, url, request, body);
  return exchange({ ...request, ...connectionTo(url) }, body);
}

function sender(contact: string | undefined, socketPath?: string): Send {
  const headers = { 'user-agent': userAgent(contact), 'accept-encoding': 'gzip' };
  return async (url, body, signal) => {
    const reply = await sendRequest(url, { headers, signal, socketPath }, body);
    return {
      status: reply.statusCode ?? 0,
      header: (name) => reply.headers[name]?.toString(),
      body: decoded(reply),
    };
  };
}

/** Tells each server how to reach whoever runs us. */
export const sendAs = (contact: string | undefined): Send => sender(contact);

export const send: Send = sender(undefined);

/** Sends every request to a Unix socket, whatever its URL's host. */
export const sendToSocket = (socketPath: string): Send => sender(undefined, socketPath);

/** Makes one POST, and reads nothing of the reply but its headers. */
export async function postJson(url: URL, value: unknown, signal: AbortSignal) {
  const headers = { 'user-agent': userAgent(), 'content-type': 'application/json' };
  const reply = await sendRequest(url, { headers, signal }, JSON.stringify(value));
  reply.destroy();
  return { statusCode: reply.statusCode ?? 0, headers: reply.headers };
}
