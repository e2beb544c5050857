// Values as people write and read them in settings, flags and messages.
import { fromBase64, fromHex, toUtf8 } from '../encoding.js';
import { FormatError } from '../errors.js';
import { HASH_BYTES } from '../merkle/hash.js';
import { quote } from './quote.js';

export interface Address {
  host: string;
  port: number;
}

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

function toMs(text: string): number {
  const parts = [...text.trim().matchAll(/(\d+(?:\.\d+)?) ?(ms|s|m|h|d) ?/gy)];
  if (parts.map(([part]) => part).join('') !== text.trim()) return Number.NaN;
  return parts.reduce((sum, [, amount, unit = '']) => sum + Number(amount) * (UNIT_MS[unit] ?? 0), 0);
}

function durationFrom(least: string, most: string, examples: string) {
  const [leastMs, mostMs] = [toMs(least), toMs(most)];
  return (text: string, what: string): number => {
    const ms = toMs(text);
    if (ms >= leastMs && ms <= mostMs) return ms;
    throw new FormatError(
      `${what} is ${quote(text)}, expected a time from "${least}" to "${most}", such as ${examples}`,
    );
  };
}

export const parseDuration = durationFrom('10ms', '24h', '"10s" or "1m"');

/** For a time that no timer waits out. */
export const parseLongDuration = durationFrom('1s', '1000d', '"1h" or "30d"');

export function parseAddress(text: string, what: string): Address {
  const [, bracketed, plain, port] = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text.trim()) ?? [];
  const host = bracketed ?? plain;
  if (host !== undefined && Number(port) <= 65_535) return { host, port: Number(port) };
  throw new FormatError(`${what} is ${quote(text)}, expected host:port, such as "127.0.0.1:7380"`);
}

export const formatAddress = ({ host, port }: Address): string =>
  `${host.includes(':') ? `[${host}]` : host}:${port}`;

/** For a URL's `hostname`, in which addresses have one spelling. */
export const isLoopback = (hostname: string): boolean =>
  /^(localhost\.?|127(\.\d+){3}|\[::1\]|\[::ffff:7f\w\w:\w+\])$/.test(hostname);

/** A URL that paths can be appended to: without its trailing slash. */
export function parseBaseUrl(text: string, what: string): string {
  const url = URL.canParse(text.trim()) ? new URL(text.trim()) : undefined;
  if (url?.username || url?.password)
    throw new FormatError(`${what} must not hold a password: URLs are shown in public`);
  const expected = `${what} is ${quote(text)}, expected an http:// or https:// URL`;
  if (!url || !['http:', 'https:'].includes(url.protocol)) throw new FormatError(expected);
  if (url.search || url.hash) throw new FormatError(`${expected} without a query`);
  return url.origin + url.pathname.replace(/\/+$/, '');
}

export function parseName(text: string, what: string): string {
  const name = text.trim();
  if (/^[^\s+\p{Cc}]+$/u.test(name) && toUtf8(name).length <= 255) return name;
  throw new FormatError(
    `${what} is ${quote(text)}, expected up to 255 bytes without spaces or "+", such as "witness.example.org/w1"`,
  );
}

/** A hash as a person pasted it, in hex or base64. */
export const parseHash = (text: string, what: string): Uint8Array =>
  text.trim().endsWith('=')
    ? fromBase64(text.trim(), what, HASH_BYTES)
    : fromHex(text.trim(), HASH_BYTES, what);

/** With commas between the thousands. */
export const grouped = (digits: string | number | bigint): string =>
  String(digits).replace(/\B(?=(\d{3})+$)/g, ',');

export const count = (n: number, noun: string): string => `${grouped(n)} ${noun}${n === 1 ? '' : 's'}`;
