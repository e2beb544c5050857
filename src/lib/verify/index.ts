// The verifiers that the library exports.
import { allPass } from '../checks.js';
import { listCosignatures } from '../protocols/cosignatures.js';
import { checkEvidenceFile, checkHeadFile, checkProofFile } from './files.js';
import type { Findings } from './head.js';
import type { EvidenceOptions, EvidenceResult, HeadOptions, HeadResult, ProofOptions } from './types.js';

function resultOf({ checks, opened, cosignatures = [] }: Findings): HeadResult {
  if (!opened || !allPass(checks)) return { ok: false, checks };
  const { log, head } = opened;
  // The root is copied, as it shares its buffer with other values.
  const tree = { origin: log.origin, size: head.size, root: Uint8Array.from(head.root) };
  return { ok: true, checks, logId: log.id, head: tree, cosignatures: listCosignatures(cosignatures) };
}

/**
 * Checks that a trusted log has signed a head, and that enough witnesses have cosigned it.
 *
 * @param file A checkpoint, a Sigsum log's head or a v0 head, up to 1 MiB and however it was saved. Or up to 8 MiB
 * of a witness's JSON: a head, a log, or a list of heads, of which the result has the largest.
 * @throws `FormatError` for input that cannot be read, or bad options. A check that fails does not throw.
 */
export function verifyHead(file: string | Uint8Array, options: HeadOptions): HeadResult {
  return resultOf(checkHeadFile(file, options));
}

/**
 * Checks a proof's head as `verifyHead` does, and that the given leaf is in its tree.
 *
 * @param file A tlog-proof, a Sigsum proof or a v0 proof, up to 1 MiB and however it was saved.
 * @throws `FormatError` for input that cannot be read, or bad options. A check that fails does not throw.
 */
export function verifyProof(file: string | Uint8Array, options: ProofOptions): HeadResult {
  return resultOf(checkProofFile(file, options));
}

/**
 * Checks that a trusted log's own signatures contradict each other. So `ok` is bad news about the log, unless `kind`
 * is `shrunk_tree`, which a step of its clock can cause.
 *
 * @param file An evidence record or a list of them, as up to 8 MiB of JSON, however it was saved.
 * @throws `FormatError` for input that cannot be read, or bad options. A check that fails does not throw.
 */
export function verifyEvidence(file: string | Uint8Array, options: EvidenceOptions): EvidenceResult {
  const { checks, verified } = checkEvidenceFile(file, options);
  return verified ? { ok: true, checks, logId: verified.logId, kind: verified.kind } : { ok: false, checks };
}
