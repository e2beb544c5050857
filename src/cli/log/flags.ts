// Turns the flags of `log add` and `log set` into a table's settings.
import { pathFrom } from '../../daemon/config/config.js';
import type { LogConfig } from '../../daemon/config/tables.js';
import { decodePublicKey, findOpenSshKey } from '../../lib/crypto/openssh.js';
import { isSpki } from '../../lib/crypto/spki.js';
import { toHex } from '../../lib/encoding.js';
import { FormatError, InputError } from '../../lib/errors.js';
import { NAMED_LOG_FORMAT } from '../../lib/protocols/formats.js';
import { parseLogUrl } from '../../lib/protocols/tlog/apis/api.js';
import { rfc6962 } from '../../lib/protocols/tlog/apis/rfc6962.js';
import { ctOrigin } from '../../lib/protocols/tlog/bare-keys.js';
import { quote } from '../../lib/text/quote.js';
import { keyLines } from '../../lib/verify/trust.js';
import { logKeyText } from '../trust.js';
import type { Table } from './edit.js';
import { type Candidate, candidatesFor } from './find-api.js';

type Flag =
  | 'protocol'
  | 'url'
  | 'api'
  | 'publicKey'
  | 'origin'
  | 'key'
  | 'pollInterval'
  | 'timeout'
  | 'stallAfter'
  | 'qpd'
  | 'trustedHead';

export type LogFlags = Partial<Record<Flag, string>> & {
  config: string;
  vkey?: string[];
  offline?: boolean;
  json?: boolean;
};

function withoutOpenSsh(key: string): string {
  const line = findOpenSshKey(key);
  return line === undefined ? key.trim() : toHex(decodePublicKey(line));
}

/** A key's form shows which setting it is, whichever flag it came with. */
export function keySettings({ vkey = [], publicKey, protocol }: LogFlags): Table {
  const texts = [...vkey, publicKey ?? []].flat().map(logKeyText);
  const keys = keyLines(texts, "the log's key").map(({ line }) => withoutOpenSsh(line));
  if (keys.length === 0)
    throw new InputError(
      "give the log's key with --vkey or --public-key. Take it from a source that you trust: it is never taken from the URL",
    );
  const [bare, another] = keys.filter((key) => !key.includes('+') || isSpki(key));
  if (another !== undefined) throw new InputError('a log may have several keys only if they are vkeys');
  if (bare !== undefined && !isSpki(bare) && !/^[0-9a-f]+$/i.test(bare))
    throw new InputError(
      'the key is not a vkey (name+ID+base64), hex, PEM or base64 SPKI, nor a file that has one',
    );
  const vkeys = keys.filter((key) => key !== bare);
  const hasOrigin = bare === undefined || isSpki(bare);
  return {
    protocol: protocol ?? (hasOrigin ? NAMED_LOG_FORMAT.name : undefined),
    vkey: vkeys.length > 1 ? vkeys : vkeys[0],
    public_key: bare,
  };
}

/** A bare key names no log. A CT log's origin is its URL, and any other log will show that its own is not. */
function defaultOrigin({ protocol, public_key }: Table, { url, offline }: LogFlags): string | undefined {
  if (protocol !== NAMED_LOG_FORMAT.name || public_key === undefined || offline) return undefined;
  return url && ctOrigin(parseLogUrl(url.replace(/\?.*/, ''), '--url', rfc6962));
}

function parsePin(text: string): Record<string, string> {
  const [, size, root] = /^(\d+):(\S+)$/.exec(text.trim()) ?? [];
  if (size && root) return { size, root };
  throw new InputError(`--trusted-head is ${quote(text)}, expected a size, a colon and a root hash`);
}

/** In the order in which the table gets them. */
export const settingsOf = (keys: Table, options: LogFlags, folder: string): Table => ({
  ...keys,
  origin: options.origin ?? defaultOrigin(keys, options),
  url: options.url,
  api: options.api,
  key: options.key && pathFrom(folder, options.key),
  poll_interval: options.pollInterval,
  timeout: options.timeout,
  stall_after: options.stallAfter,
  qpd: options.qpd && /^\d+$/.test(options.qpd) ? BigInt(options.qpd) : options.qpd,
  trusted_head: options.trustedHead === undefined ? undefined : parsePin(options.trustedHead),
});

/** Rewrites the name of a setting in an error as the flag that the operator typed. */
export function candidatesOf(settings: Table, options: LogFlags, folder: string): Candidate[] {
  try {
    return candidatesFor(settings, folder);
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    const subject = new RegExp(`(?<=^| of )(${Object.keys(settings).join('|')})\\b`);
    const keyFlag = options.publicKey && !options.vkey ? '--public-key' : '--vkey';
    const flagOf = (name: string) =>
      name === 'vkey' || name === 'public_key' ? keyFlag : `--${name.replace('_', '-')}`;
    throw new InputError(error.message.replace(subject, flagOf));
  }
}

/** What two tables of one log must agree on. */
export const comparable = ({ number: _, adapter, ...log }: LogConfig) => ({
  ...log,
  api: adapter.api,
  keys: adapter.keys,
});
