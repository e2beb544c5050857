// Checkpoints and c2sp.org/tlog-proof files, under the keys that a verifier trusts.
import { portable } from '../../crypto/primitives.js';
import { fromBase64, fromDecimal } from '../../encoding.js';
import { badSignature, FormatError, UsageError } from '../../errors.js';
import type { Cosignature } from '../../log.js';
import { KeyType, type PublicKey } from '../../note/keys.js';
import { quote } from '../../text/quote.js';
import type { GivenLeaf, OpenedHead, ReadProof, TrustedLog } from '../protocol.js';
import { hasLineBy, namedFor, ORIGIN_IS_MISSING, underEachName, underItsNames } from './bare-keys.js';
import { type Checkpoint, originId, parseCheckpoint } from './checkpoint.js';
import { parseProofLines, splitAtCheckpoint } from './requests.js';
import { latestTime, oneForEachKey, TLOG, toSignedHead, verifyKnownSignatures } from './signatures.js';

/** Throws if a line names this witness key and does not verify. */
export function cosignatureIn(
  checkpoint: Checkpoint,
  key: PublicKey,
  primitives = portable,
): Cosignature | undefined {
  const named = underEachName(key, KeyType.ed25519Cosignature, checkpoint);
  const verified = verifyKnownSignatures(checkpoint, named, primitives);
  const time = latestTime(verified);
  const latest = verified.find((each) => latestTime([each]) === time);
  return latest && { cosignature: latest.line.line, time };
}

export function openTrustedCheckpoint(text: string, logs: TrustedLog[], primitives = portable): OpenedHead {
  const checkpoint = parseCheckpoint(text);
  const { origin } = checkpoint;
  const allowed = logs.filter((log) => (log.origin ?? origin) === origin);
  if (allowed.length === 0) throw badSignature(`no given log has the origin ${quote(origin)}`);
  const keys = allowed.map(({ key }) => key);
  const named = keys.flatMap((key) => underItsNames(key, checkpoint));
  const verified = verifyKnownSignatures(checkpoint, named, primitives);
  // A CT log's signature does not cover its origin, so that is never taken from the checkpoint.
  if (verified.length === 0 && keys.some((key) => hasLineBy(namedFor(origin, key), checkpoint)))
    throw new UsageError(`\`origin\` ${ORIGIN_IS_MISSING}`);
  // A log can choose the name and key ID of a witness's key, so its lines are left out of the cosignatures.
  const signatures = checkpoint.signatures.filter(
    ({ line }) => !verified.some((byLog) => byLog.line.line === line),
  );
  const others = { ...checkpoint, signatures };
  return {
    log: { format: TLOG, id: originId(origin), origin, keys: oneForEachKey(verified).map(({ key }) => key) },
    head: toSignedHead(verified, checkpoint),
    cosignatureBy: (key) => cosignatureIn(others, key, primitives),
  };
}

export const PROOF_HEADER = 'c2sp.org/tlog-proof@v1';

export const isTlogProof = (text: string): boolean => text.startsWith(`${PROOF_HEADER}\n`);

/** Extra data is skipped: nothing signs it. */
export function readTlogProof(text: string, { leafHash, submitterKeys }: GivenLeaf): ReadProof {
  const [first = ''] = text.split('\n', 1);
  if (first !== PROOF_HEADER)
    throw new FormatError(
      `the first line is ${quote(first)}, expected "${PROOF_HEADER}", or a Sigsum or v0 proof`,
    );
  const [, ...lines] = splitAtCheckpoint(text).lines;
  if (lines[0]?.startsWith('extra '))
    fromBase64(lines.shift()?.slice('extra '.length) ?? '', 'the extra data');
  const [indexLine = '', ...proofLines] = lines;
  if (!indexLine.startsWith('index '))
    throw new FormatError('the proof has no "index" line before its hashes');
  const index = fromDecimal(indexLine.slice('index '.length), 'the index');
  const path = parseProofLines(proofLines);
  if (!leafHash || submitterKeys)
    throw new UsageError('a tlog-proof needs `leaf` or `leafHash`, and takes no `submitterKeys`');
  const head = text.slice(text.indexOf('\n\n') + 2);
  return { head, leafIn: () => ({ leafHash, index, path, checks: [] }) };
}
