// How each protocol writes its heads and proofs. The verifiers need no more of it, and so load no client.

import { FormatError } from '../errors.js';
import { quote } from '../text/quote.js';
import type { HeadFormat } from './protocol.js';
import { sigsumFormat } from './sigsum-v1/format.js';
import { tlogFormat } from './tlog/format.js';
import { isTlogProof } from './tlog/verify.js';
import { v0Format } from './v0/format.js';

const BY_PROTOCOL = new Map([
  ['sigsum/v0', v0Format('sigsum/v0')],
  ['st/v0', v0Format('st/v0')],
  ['tlog', tlogFormat],
  ['sigsum/v1', sigsumFormat],
]);

export const PROTOCOL_NAMES: string[] = [...BY_PROTOCOL.keys()];

/** Without those that only extend another. */
export const FORMATS: HeadFormat[] = [...BY_PROTOCOL].flatMap(([name, format]) =>
  name === format.name ? format : [],
);
export const FORMAT_NAMES: string[] = FORMATS.map(({ name }) => name);

/** The format to assume for a log that is given an origin and no protocol. */
export const NAMED_LOG_FORMAT = tlogFormat;

export function formatNamed(protocol: string): HeadFormat {
  const format = BY_PROTOCOL.get(protocol);
  if (!format) throw new FormatError(`${quote(protocol)} is not a known protocol`);
  return format;
}

/** The name that a stored or exported head gives its log. A head without signed text gives none. */
export const originOfHead = (head: { protocol: string; signed: string }): string | undefined =>
  head.signed ? formatNamed(head.protocol).originOf?.(head.signed) : undefined;

export const formatOfHead = (text: string): HeadFormat =>
  [...BY_PROTOCOL.values()].find((format) => format.isHead?.(text)) ?? tlogFormat;

/** The last match wins, as a Sigsum v1 proof also has the line by which a v0 proof is recognised. */
export const formatOfProof = (text: string): HeadFormat =>
  [...BY_PROTOCOL.values()].findLast((format) => format.isProof?.(text)) ?? tlogFormat;

export const isProof = (text: string): boolean => isTlogProof(text) || formatOfProof(text) !== tlogFormat;
