// The verifiers that the library exports, and that the `verify` commands call.
import { allHold } from '../checklist.js';
import { MAX_JSON_BYTES, parseJson } from '../text/json.js';
import { checkSize, decodeWithDashes, MAX_TEXT_BYTES, savedText } from '../text/saved.js';
import { checkAsSaved, checkHead } from './head.js';
import { isJson, readingAs } from './kind.js';
import { leafOf } from './leaf.js';
import { checkOptions, EVIDENCE_OPTIONS, HEAD_OPTIONS, PROOF_OPTIONS } from './options.js';
import { checkProof } from './proof.js';
import { resultOf } from './result.js';
import { checkServedEvidence, checkServedHeads } from './served.js';
import { policyOf } from './trust.js';
import type { EvidenceOptions, EvidenceResult, HeadOptions, HeadResult, ProofOptions } from './types.js';

/**
 * Checks that a trusted log has signed a head, and that enough witnesses have cosigned it.
 *
 * @param file A checkpoint, a Sigsum log's head or a v0 head, up to 1 MiB and however it was saved. Or up to 8 MiB
 * of a witness's JSON: a head, a log, or a list of heads, of which the result has the largest.
 * @throws `FormatError` for input that cannot be read, or bad options. A check that fails does not throw.
 */
export function verifyHead(file: string | Uint8Array, options: HeadOptions): HeadResult {
  checkOptions(options, HEAD_OPTIONS);
  const policy = policyOf(options);
  const saved = savedText(file, MAX_JSON_BYTES, decodeWithDashes);
  const findings = readingAs('a head', saved, () => {
    if (isJson(saved)) return checkServedHeads(parseJson(saved), policy);
    checkSize(file, MAX_TEXT_BYTES);
    return checkAsSaved(saved, (text) => checkHead(text, policy));
  });
  return resultOf(findings);
}

/**
 * Checks a proof's head as `verifyHead` does, and that the given leaf is in its tree.
 *
 * @param file A tlog-proof, a Sigsum proof or a v0 proof, up to 1 MiB and however it was saved.
 * @throws `FormatError` for input that cannot be read, or bad options. A check that fails does not throw.
 */
export function verifyProof(file: string | Uint8Array, options: ProofOptions): HeadResult {
  checkOptions(options, PROOF_OPTIONS);
  const policy = policyOf(options);
  const leaf = leafOf(options);
  const saved = savedText(file, MAX_TEXT_BYTES, decodeWithDashes);
  return resultOf(
    readingAs('a proof', saved, () => checkAsSaved(saved, (text) => checkProof(text, policy, leaf))),
  );
}

/**
 * Checks that a trusted log's own signatures contradict each other. So `ok` is bad news about the log.
 *
 * @param file An evidence record or a list of them, as up to 8 MiB of JSON, however it was saved.
 * @throws `FormatError` for input that cannot be read, or bad options. A check that fails does not throw.
 */
export function verifyEvidence(file: string | Uint8Array, options: EvidenceOptions): EvidenceResult {
  checkOptions(options, EVIDENCE_OPTIONS);
  const { logs } = policyOf(options);
  const saved = savedText(file, MAX_JSON_BYTES, decodeWithDashes);
  const { checks, logId } = readingAs('evidence', saved, () => checkServedEvidence(parseJson(saved), logs));
  return logId !== undefined && allHold(checks) ? { ok: true, checks, logId } : { ok: false, checks };
}
