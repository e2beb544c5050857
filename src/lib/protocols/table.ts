// The protocols by which a log is configured and read. formats.ts has how each writes its heads.

import { FormatError } from '../errors.js';
import { quote } from '../text/quote.js';
import type { Protocol, TrustedLog } from './protocol.js';
import { sigsumV1 } from './sigsum-v1/protocol.js';
import { sigsumOrigin } from './sigsum-v1/tree-head.js';
import { tlog } from './tlog/protocol.js';
import { sigsumV0, stV0 } from './v0/protocol.js';

export const PROTOCOLS: Protocol[] = [sigsumV0, stV0, tlog, sigsumV1];

export const API_CHOICES: string[] = PROTOCOLS.flatMap(({ apis = [] }) => apis);

/** The protocol to assume when `audit` is given none. */
export function impliedProtocol({ key, origin = key.name }: TrustedLog, api: string | undefined): Protocol {
  if (api !== undefined) return tlog;
  if (origin === undefined) return sigsumV0;
  return origin === sigsumOrigin(key.publicKey) ? sigsumV1 : tlog;
}

export function protocolNamed(name: string): Protocol {
  const protocol = PROTOCOLS.find((each) => each.name === name);
  if (!protocol) throw new FormatError(`${quote(name)} is not a known protocol`);
  return protocol;
}
