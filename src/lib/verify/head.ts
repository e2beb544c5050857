// Checks a cosigned head against keys that the verifier brings.
import { type Check, check, failed, noted, passed } from '../checklist.js';
import { hashKey } from '../crypto/primitives.js';
import { equalBytes } from '../encoding/bytes.js';
import { toHex } from '../encoding/hex.js';
import { FormatError, isBadSignature } from '../errors.js';
import { checkCheckpoint, checkV0Head, type LogKeys, type Protocol, type SignedHead } from '../log.js';
import type { Note } from '../note/note.js';
import { KeyType, type NoteKey, noteKey } from '../note/vkey.js';
import { parseCheckpoint } from '../protocols/tlog/checkpoint.js';
import { verifiedSignatures } from '../protocols/tlog/signatures.js';
import type { V0Protocol } from '../protocols/v0/dialects.js';
import { decodeHead } from '../protocols/v0/heads.js';
import { verifyTreeHead } from '../protocols/v0/trunnel.js';
import { quote } from '../text/quote.js';
import {
  isSameKey,
  type Policy,
  type TrustedKey,
  type TrustedLog,
  type TrustedWitness,
  votes,
} from './policy.js';

/** A head whose log signature holds. */
export interface OpenedHead {
  log: LogKeys;
  head: SignedHead;
  /** Throws if a signature names this key and does not hold. */
  isCosignedBy(key: TrustedKey): boolean;
}

/** Only an st/v0 head has a key hash without a cosignature. */
function protocolOf(text: string): Protocol {
  if (!/^tree_size=/m.test(text) || /^— /m.test(text)) return 'tlog';
  return /^key_hash=/m.test(text) && !/^cosignature=/m.test(text) ? 'st/v0' : 'sigsum/v0';
}

/** A bare key has no name, so it is tried under each name in the note. */
const noteKeys = (key: TrustedKey, type: KeyType, { signatures }: Note): NoteKey[] =>
  key.name === undefined ? signatures.map(({ name }) => noteKey(name, type, key.publicKey)) : [key];

function openCheckpoint(text: string, logs: TrustedLog[]): OpenedHead {
  const checkpoint = parseCheckpoint(text);
  const { origin } = checkpoint;
  const allowed = logs.filter((log) => (log.origin ?? origin) === origin);
  if (allowed.length === 0)
    throw new FormatError(`no given log has the origin ${quote(origin)}`, 'bad_signature');
  const keys = allowed.flatMap(({ key }) => noteKeys(key, KeyType.ed25519, checkpoint));
  const log = { protocol: 'tlog' as const, origin, keys: [...verifiedSignatures(checkpoint, keys).keys()] };
  return {
    log,
    head: checkCheckpoint({ ...log, keys }, checkpoint),
    isCosignedBy: (key) =>
      verifiedSignatures(checkpoint, noteKeys(key, KeyType.ed25519Cosignature, checkpoint)).size > 0,
  };
}

function openV0Head(text: string, protocol: V0Protocol, publicKey: Uint8Array): OpenedHead {
  const log = { protocol, publicKey };
  const read = decodeHead(log, text);
  function isCosignedBy({ publicKey: witnessKey }: TrustedKey): boolean {
    const hash = hashKey(witnessKey);
    const named = read.cosignatures.filter(({ keyHash }) => equalBytes(keyHash, hash));
    if (named.every(({ signature }) => verifyTreeHead(log, read, signature, witnessKey)))
      return named.length > 0;
    throw new FormatError('its cosignature does not verify', 'bad_signature');
  }
  return { log, head: checkV0Head(log, read), isCosignedBy };
}

export function openTrusted(text: string, logs: TrustedLog[], protocol = protocolOf(text)): OpenedHead {
  if (protocol === 'tlog') return openCheckpoint(text, logs);
  for (const { key } of logs) {
    try {
      return openV0Head(text, protocol, key.publicKey);
    } catch (error) {
      if (!isBadSignature(error)) throw error;
    }
  }
  throw new FormatError('the head has no valid signature by a given log key', 'bad_signature');
}

export function checkCosignature({ log, isCosignedBy }: OpenedHead, { name, keys }: TrustedWitness): Check {
  const what = `witness ${name}`;
  const logKeys = log.protocol === 'tlog' ? log.keys : [log];
  // Some formats sign the same bytes in both roles.
  if (keys.some((key) => logKeys.some((logKey) => isSameKey(key, logKey))))
    return noted(what, "has the log's own key, and does not count");
  try {
    return keys.filter(isCosignedBy).length > 0
      ? passed(what, 'cosigned it')
      : noted(what, 'did not cosign it');
  } catch (error) {
    if (!isBadSignature(error)) throw error;
    return failed(what, error.message);
  }
}

export const describeHead = ({ log, head }: OpenedHead): string =>
  `${log.protocol === 'tlog' ? `${quote(log.origin)} by key ${log.keys.map(({ id }) => toHex(id))}` : log.protocol}, size ${head.size}, root ${toHex(head.root)}`;

export function verifyHead(text: string, policy: Policy): { checks: Check[]; opened?: OpenedHead } {
  let opened: OpenedHead;
  try {
    const protocol = protocolOf(text);
    // A tlog could borrow a cosignature that was made for an st/v0 log, since that names no log.
    const logs = policy.logs.filter(
      ({ key, origin }) => protocol !== 'st/v0' || (key.name ?? origin) === undefined,
    );
    if (protocol !== (policy.protocol ?? protocol))
      throw new FormatError(`this is a ${protocol} head, not ${policy.protocol}`, 'bad_signature');
    if (logs.length === 0) throw new FormatError('an st/v0 head needs a hex --log-key', 'bad_signature');
    opened = openTrusted(text, logs, protocol);
  } catch (error) {
    if (!isBadSignature(error)) throw error;
    const hint = /[ \t]$/m.test(text) ? '; a line ends in a space, which saving may have added' : '';
    return { checks: [failed('log signature', error.message + hint)] };
  }
  const checks: Check[] = [passed('log signature', describeHead(opened))];
  if (opened.log.protocol === 'st/v0')
    checks.push(noted('st/v0', 'its cosignatures name no log; each key must serve this log alone'));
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
