// Checks a cosigned head, or an inclusion proof with its head, against a verifier's policy.

import { type Check, check, failed, noted, passed } from '../checks.js';
import { toHex } from '../encoding.js';
import { badSignature, FormatError, isBadSignature } from '../errors.js';
import { verifyInclusion } from '../merkle/verify.js';
import { isNoteKey } from '../note/keys.js';
import { type CosignatureCheck, checkCosignature, counts } from '../protocols/cosignatures.js';
import { formatNamed, formatOfHead, formatOfProof } from '../protocols/formats.js';
import type { GivenLeaf, HeadFormat, OpenedHead } from '../protocols/protocol.js';
import { quote } from '../text/quote.js';
import { openAsSaved } from '../text/saved.js';
import { checkQuorum, type Policy } from './policy.js';

export function describeHead({ log, head }: OpenedHead): string {
  const keyIds = log.keys.filter(isNoteKey).map(({ id }) => toHex(id));
  const signer = log.origin === undefined ? log.format : `${quote(log.origin)} by key ${keyIds}`;
  return `${signer}, size ${head.size}, root ${toHex(head.root)}`;
}

export interface Findings {
  checks: Check[];
  /** These two only if the log's signature verifies. */
  opened?: OpenedHead;
  cosignatures?: CosignatureCheck[];
  /** Of a list: its other heads, the largest first. */
  earlier?: OpenedHead[];
}

/** Protocols may share a format, so a head of the right format may still be of another protocol's log. */
function requireProtocol(wanted: HeadFormat, opened: OpenedHead): OpenedHead {
  try {
    wanted.checkLog?.(opened.log);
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
  const wanted = formatNamed(protocol);
  if (wanted.name !== format.name) throw badSignature(`this is a ${format.name} head, not ${protocol}`);
  if (!format.exclusiveKeyOf) return requireProtocol(wanted, format.openTrusted(text, logs));
  // These cosignatures name no log, so one that was made for another log must not count for a named one.
  const nameless = logs.filter(({ key, origin }) => (key.name ?? origin) === undefined);
  if (nameless.length === 0)
    throw badSignature(`an ${format.name} head needs a log key in hex, without a name or origin`);
  return format.openTrusted(text, nameless);
}

export const caveatsOf = ({ name, exclusiveKeyOf }: HeadFormat): Check[] =>
  exclusiveKeyOf ? [noted(name, 'its cosignatures name no log; each key must serve this log alone')] : [];

/** Throws if no trusted log has signed the head. */
export function checkHead(text: string, policy: Policy): Findings & { opened: OpenedHead } {
  const format = formatOfHead(text);
  const opened = openUnderPolicy(format, text, policy);
  const checks: Check[] = [passed('log signature', describeHead(opened)), ...caveatsOf(format)];
  const cosignatures = policy.witnesses.map((witness) => checkCosignature(opened, witness, policy.maxAgeMs));
  const cosigners = cosignatures.filter(counts).map(({ witness }) => witness);
  checks.push(...cosignatures.map((each) => each.check), checkQuorum(policy.quorum, cosigners));
  return { checks, opened, cosignatures };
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

/** As `checkHead`, and that the given leaf is in the head's tree. */
export function checkProof(text: string, policy: Policy, given: GivenLeaf): Findings {
  const proof = formatOfProof(text).readProof(text, given);
  const { checks, opened, cosignatures } = checkHead(proof.head, policy);
  const { leafHash, index, path, checks: leafChecks } = proof.leafIn(opened);
  const inclusion = check(
    'inclusion',
    verifyInclusion(leafHash, index, opened.head, path),
    `leaf ${index} has the hash ${toHex(leafHash)}`,
    `the proof does not lead from ${toHex(leafHash)} at index ${index} to the signed root; is it for another leaf or file?`,
  );
  return { checks: [...checks, inclusion, ...leafChecks], opened, cosignatures };
}
