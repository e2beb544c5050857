// Reads a postgres:// URL for the driver, which differs from libpq in silence. docs/postgresql.md has the rules.
import { type ConnectionOptions, createSecureContext } from 'node:tls';
import { FormatError, InputError, messageOf } from '../../lib/errors.js';
import { quote } from '../../lib/text/quote.js';
import { isLoopback } from '../../lib/text/values.js';
import { MIB, readSaved } from '../../system/files.js';
import { clientContext, trustedRoots } from '../../system/roots.js';

const FILES = ['sslrootcert', 'sslcert', 'sslkey'];
const OF_TLS = ['ssl', 'sslmode', 'sslnegotiation', ...FILES];
const OF_DRIVER = ['host', 'port', 'user', 'password', 'options', 'application_name', 'uselibpqcompat'];
const MODE_OF_SSL: Record<string, string> = { 0: 'disable', false: 'disable', 'no-verify': 'no-verify' };

function partsOf(url: string) {
  const [, base = '', query = ''] = /^([^?]*)\??(.*)/s.exec(url) ?? [];
  const given: Record<string, string | undefined> = Object.fromEntries(new URLSearchParams(query));
  const address = /\/\/(?:[^/]*@)?([^/]*)/.exec(base)?.[1]?.replace(/:\d*$/, '');
  return { base, query, given, host: given.host || address || process.env.PGHOST || 'localhost' };
}

const isSocket = (host: string): boolean => /^(\/|%2f)/i.test(host);

/** No error quotes the URL: it may contain a password. */
export function checkUrl(url: string, what: string): string {
  const { host } = partsOf(url);
  if (host.includes(',') && !isSocket(host))
    throw new FormatError(
      `${what} names several hosts, and we connect to one. Give a DNS name or TCP proxy that follows the primary`,
    );
  // A URL for a Unix socket has no host.
  if (URL.canParse(url.replace('@/', '@localhost/'))) return url;
  throw new FormatError(`${what} is not a valid URL. In a password, write / ? # as %2F %3F %23`);
}

function modeOf(given: Record<string, string | undefined>): string | undefined {
  if (given.sslmode) return given.sslmode;
  if (FILES.some((name) => given[name]) || given.sslnegotiation === 'direct') return 'verify-full';
  if (given.ssl) return MODE_OF_SSL[given.ssl] ?? 'verify-full';
  return process.env.PGSSLMODE?.replace('allow', '') || undefined;
}

/** Whoever can pose as the server can get a fork cosigned. So, unlike in libpq, `require` and `prefer` verify too. */
function tlsOf(given: Record<string, string | undefined>): ConnectionOptions | false {
  const mode = modeOf(given) ?? 'disable';
  if (mode === 'disable') return false;
  try {
    const [ca, cert, key] = FILES.map((name) => {
      const file = given[name] || process.env[`PG${name.toUpperCase()}`];
      return file && file !== 'system' ? readSaved(file, MIB, String) : undefined;
    });
    return {
      secureContext:
        ca || cert ? createSecureContext({ ca: ca ?? trustedRoots(), cert, key }) : clientContext(),
      rejectUnauthorized: mode !== 'no-verify',
      // Anyone can get a certificate from a public CA, so only a private one may vouch for any name.
      ...(mode === 'verify-ca' && ca && { checkServerIdentity: () => undefined }),
    };
  } catch (error) {
    throw new InputError(`store: ${FILES.join(', ')} must be unencrypted PEM files: ${messageOf(error)}`);
  }
}

export function connectionOf(url: string) {
  const { base, query, given } = partsOf(url);
  // The driver's own switch to libpq's weaker modes.
  if (given.uselibpqcompat === 'true') return { connectionString: url };
  const rest = query.split('&').filter((pair) => !OF_TLS.includes(pair.replace(/=.*/s, '')));
  return {
    connectionString: `${base}?${rest.join('&')}`,
    ssl: tlsOf(given),
    ...(given.sslnegotiation === 'direct' && { sslnegotiation: 'direct' as const }),
  };
}

export function warningsOfUrl(url: string): string[] {
  const { given, host } = partsOf(url);
  // A password with a stray ? would end up among the names.
  const ignored = Object.keys(given).filter(
    (name) => /^\w+$/.test(name) && ![...OF_TLS, ...OF_DRIVER].includes(name),
  );
  const warnings = ignored.map(
    (name) => `${quote(name)} in the store's URL is not supported; see docs/postgresql.md.`,
  );
  if (!modeOf(given) && !isSocket(host) && !isLoopback(host))
    warnings.push(
      "The store's URL has no sslmode, so TLS is not tried. Set sslmode=verify-full, or disable.",
    );
  return warnings;
}

const ADVICE: [RegExp, string][] = [
  [/ECONNREFUSED$/, ', nothing listens there'],
  [/ENOENT$/, ', there is no such socket'],
  [/ENOTFOUND$/, ', that host is not known'],
  [
    /SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/,
    ". No CA that we trust has signed the server's certificate, and sslmode=require checks that too. Name the CA, or a self-signed certificate, with sslrootcert=FILE",
  ],
  [
    /ALTNAME_INVALID/,
    ". The server's certificate is for another name. Use that name, or sslmode=verify-ca with sslrootcert=FILE",
  ],
  [/does not support SSL/, '. We never fall back to plain text: set sslmode=disable for that'],
  [/no encryption|SSL off/, '. The server may demand TLS: set sslmode=verify-full'],
  [/valid client certificate/, '. Set sslcert=FILE and sslkey=FILE'],
  [/client password must be/, '. The server wants a password: give it in the URL, or in PGPASSWORD'],
];

export const withAdvice = (reason: string): string =>
  reason + (ADVICE.find(([pattern]) => pattern.test(reason))?.[1] ?? '');
