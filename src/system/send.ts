import { unescape as decodePercents } from 'node:querystring';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { toHex, toUtf8 } from '../lib/encoding.js';
import { errorCode, FormatError, messageOf } from '../lib/errors.js';
import type { Send } from '../lib/request.js';
import { quote } from '../lib/text/quote.js';
import { direct } from './direct.js';
import type { Incoming, Outgoing } from './exchange.js';
import { proxyVariable, viaProxy } from './proxy.js';
import { VERSION } from './version.js';

const MAX_CONTACT_LENGTH = 200;

/** Some servers limit the rate of clients that give no contact. A header's comment holds only plain ASCII. */
function userAgent(contact = ''): string {
  const plain = contact
    .trim()
    .replace(/[^ -~]|[()\\]/gu, (character) => toHex(toUtf8(character)).replace(/../g, '%$&'));
  return `treewitness/${VERSION}${plain && ` (+${plain.slice(0, MAX_CONTACT_LENGTH)})`}`;
}

/** The reader counts what this yields, so its limit on size holds for the decoded bytes. */
async function* decoded({ headers, body }: Incoming): AsyncGenerator<Uint8Array> {
  const encoding = String(headers['content-encoding'] || 'identity').toLowerCase();
  if (encoding === 'identity') return yield* body;
  if (encoding !== 'gzip' && encoding !== 'x-gzip') {
    body.on('error', () => undefined).destroy();
    throw new FormatError(`the reply is encoded as ${quote(encoding)}, and we asked for gzip`);
  }
  const gunzip = createGunzip();
  try {
    yield* pipeline(body, gunzip, () => undefined);
  } catch (error) {
    if (!String(errorCode(error)).startsWith('Z_')) throw error;
    // A redirect may name the encoding, and have no body.
    if (gunzip.bytesWritten === 0 && errorCode(error) === 'Z_BUF_ERROR') return;
    throw new FormatError(`the reply's gzip data is damaged: ${messageOf(error)}`);
  }
}

function sending(route: (url: URL, outgoing: Outgoing) => Promise<Incoming>, contact?: string): Send {
  const headers = { 'user-agent': userAgent(contact), 'accept-encoding': 'gzip' };
  return async (url, body, signal) => {
    const reply = await route(url, { method: body === undefined ? 'GET' : 'POST', headers, body, signal });
    return {
      status: reply.statusCode,
      header: (name) => reply.headers[name]?.toString(),
      body: decoded(reply),
    };
  };
}

function overNetwork(url: URL, outgoing: Outgoing): Promise<Incoming> {
  const variable = proxyVariable(url);
  return variable === undefined ? direct(url, outgoing) : viaProxy(variable, url, outgoing);
}

/** Tells each server how to reach whoever runs us. */
export const sendAs = (contact: string | undefined): Send => sending(overNetwork, contact);

export const send: Send = sendAs(undefined);

/** Sends every request to a Unix socket, whatever its URL's host. */
export const sendToSocket = (socketPath: string): Send =>
  sending((url, outgoing) => direct(url, outgoing, socketPath));

/** Makes one POST, and reads nothing of the reply but its headers. */
export async function postJson(
  url: URL,
  value: unknown,
  signal: AbortSignal,
): Promise<Omit<Incoming, 'body'>> {
  const headers: Outgoing['headers'] = { 'user-agent': userAgent(), 'content-type': 'application/json' };
  const { username, password } = url;
  // Not every route takes these from the URL.
  if (username || password)
    headers.authorization = `Basic ${Buffer.from(decodePercents(`${username}:${password}`)).toString('base64')}`;
  const bare = Object.assign(new URL(url), { username: '', password: '' });
  const { body, ...reply } = await overNetwork(bare, {
    method: 'POST',
    headers,
    body: JSON.stringify(value),
    signal,
  });
  body.on('error', () => undefined).destroy();
  return reply;
}
