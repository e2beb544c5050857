// Checks a cosigned head against keys that the verifier brings.

import { type Check, check, failed, noted, passed } from '../checklist.js';
import { toHex } from '../encoding/hex.js';
import { badSignature, FormatError, isBadSignature } from '../errors.js';
import type { HeadFormat, OpenedHead, Protocol } from '../protocols/protocol.js';
import { formatOfHead, protocolNamed } from '../protocols/table.js';
import { isNoteKey } from '../public-key.js';
import { quote } from '../text/quote.js';
import { openAsSaved } from '../text/saved.js';
import { checkCosignature, type TrustedWitness } from '../witnesses.js';
import { type Policy, votes } from './policy.js';

export function describeHead({ log, head }: OpenedHead): string {
  const keyIds = log.keys.filter(isNoteKey).map(({ id }) => toHex(id));
  const signer = log.origin === undefined ? log.format : `${quote(log.origin)} by key ${keyIds}`;
  return `${signer}, size ${head.size}, root ${toHex(head.root)}`;
}

export interface Findings {
  checks: Check[];
  /** Only if the log's signature holds. */
  opened?: OpenedHead;
}

/** Protocols may share a format, and not every log. */
function ofProtocol(protocol: Protocol, opened: OpenedHead): OpenedHead {
  const { origin = '', keys } = opened.log;
  try {
    protocol.logOf({ origin, keys });
    return opened;
  } catch (error) {
    throw error instanceof FormatError ? badSignature(error.message) : error;
  }
}

function openUnderPolicy(
  format: HeadFormat,
  text: string,
  { protocol = format.name, logs }: Policy,
): OpenedHead {
  const wanted = protocolNamed(protocol);
  if (wanted.format.name !== format.name)
    throw badSignature(`this is a ${format.name} head, not ${protocol}`);
  if (!format.exclusiveKeyOf) return ofProtocol(wanted, format.openTrusted(text, logs));
  // A log with a name could borrow a cosignature that names no log, and was made for another.
  const nameless = logs.filter(({ key, origin }) => (key.name ?? origin) === undefined);
  if (nameless.length === 0)
    throw badSignature(`an ${format.name} head needs a log key in hex, without a name or origin`);
  return format.openTrusted(text, nameless);
}

/** Throws if no trusted log has signed the head. */
export function checkHead(text: string, policy: Policy): Required<Findings> {
  const format = formatOfHead(text);
  const opened = openUnderPolicy(format, text, policy);
  const checks: Check[] = [passed('log signature', describeHead(opened))];
  if (format.exclusiveKeyOf)
    checks.push(noted(format.name, 'its cosignatures name no log; each key must serve this log alone'));
  const cosigners = new Set<TrustedWitness>();
  for (const witness of policy.witnesses) {
    const cosigned = checkCosignature(opened, witness);
    if (cosigned.result === 'pass') cosigners.add(witness);
    checks.push(cosigned);
  }
  const { quorum } = policy;
  const count = votes(quorum, cosigners);
  const tally = `${quorum.name}: ${count} of ${quorum.members.length}, and ${quorum.threshold} needed`;
  checks.push(
    quorum.threshold === 0
      ? noted('quorum', 'no cosignature was asked for')
      : check('quorum', count >= quorum.threshold, tally, tally),
  );
  return { checks, opened };
}

/** How saving may have broken a signature, as the end of a message. */
function likelyDamage(saved: string): string {
  if (/[ \t]$/m.test(saved)) return '; a line ends in a space, which saving may have added';
  const [origin = ''] = saved.trimStart().split('\n', 1);
  const isRecoded = /[^ -~]|\?/.test(origin) && !/^\s?— /m.test(saved);
  return isRecoded ? '; saving has changed its encoding, and with that the signed first line' : '';
}

/** Checks a head or proof however it was saved, and reports a bad log signature as a failed check. */
export function checkAsSaved(saved: string, checkText: (text: string) => Findings): Findings {
  try {
    return openAsSaved(saved, checkText);
  } catch (error) {
    if (!isBadSignature(error)) throw error;
    return { checks: [failed('log signature', error.message + likelyDamage(saved))] };
  }
}
