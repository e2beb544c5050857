// The one place that knows which protocols there are.

import { FormatError } from '../errors.js';
import { quote } from '../text/quote.js';
import type { HeadFormat, Protocol, TrustedLog } from './protocol.js';
import { sigsumV1 } from './sigsum-v1/protocol.js';
import { sigsumOrigin } from './sigsum-v1/tree-head.js';
import { tlog } from './tlog/protocol.js';
import { isTlogProof } from './tlog/verify.js';
import { sigsumV0, stV0 } from './v0/protocol.js';

export const PROTOCOLS: Protocol[] = [sigsumV0, stV0, tlog, sigsumV1];

export const FORMATS: HeadFormat[] = PROTOCOLS.filter(({ name, format }) => name === format.name).map(
  ({ format }) => format,
);
export const FORMAT_NAMES: string[] = FORMATS.map(({ name }) => name);

export const PROTOCOL_NAMES: string[] = PROTOCOLS.map(({ name }) => name);

export const API_CHOICES: string[] = PROTOCOLS.flatMap(({ apis = [] }) => apis);

/** The format to assume for a log that is given an origin and no protocol. */
export const NAMED_LOG_FORMAT = tlog.format;

/** The protocol to assume when `audit` is given none. */
export function impliedProtocol({ key, origin = key.name }: TrustedLog, api: string | undefined): Protocol {
  if (api !== undefined) return tlog;
  if (origin === undefined) return sigsumV0;
  return origin === sigsumOrigin(key.publicKey) ? sigsumV1 : tlog;
}

function named<Entry extends { name: string }>(entries: Entry[], name: string): Entry {
  const entry = entries.find((each) => each.name === name);
  if (!entry) throw new FormatError(`${quote(name)} is not a known protocol`);
  return entry;
}

export const protocolNamed = (name: string): Protocol => named(PROTOCOLS, name);
export const formatNamed = (name: string): HeadFormat => named(FORMATS, name);

/** The name that a stored or exported head gives its log. A head without signed text gives none. */
export const originOfHead = (head: { protocol: string; signed: string }): string | undefined =>
  head.signed ? formatNamed(head.protocol).originOf?.(head.signed) : undefined;

export const formatOfHead = (text: string): HeadFormat =>
  PROTOCOLS.find(({ format }) => format.isHead?.(text))?.format ?? tlog.format;

/** The last match wins, as a Sigsum v1 proof also has the line by which a v0 proof is recognised. */
export const formatOfProof = (text: string): HeadFormat =>
  PROTOCOLS.findLast(({ format }) => format.isProof?.(text))?.format ?? tlog.format;

export const isProof = (text: string): boolean => isTlogProof(text) || formatOfProof(text) !== tlog.format;
