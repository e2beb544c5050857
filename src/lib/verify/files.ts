// Reads and checks a verifier's file. A file of another kind, or a failed download, gets an error that says so.
import { FormatError, readingOptions, UsageError } from '../errors.js';
import { checkOptions } from '../option-kinds.js';
import { formatOfHead, isProof } from '../protocols/formats.js';
import { distinctWitnesses } from '../protocols/witnesses.js';
import { MAX_JSON_BYTES, parseJson } from '../text/json.js';
import { quote } from '../text/quote.js';
import {
  checkSize,
  decodeWithDashes,
  MAX_TEXT_BYTES,
  refuseWebPage,
  savedText,
  withoutPadding,
} from '../text/saved.js';
import { checkAsSaved, checkHead, checkProof, type Findings } from './head.js';
import { EVIDENCE_OPTIONS, HEAD_OPTIONS, leafOf, PROOF_OPTIONS } from './options.js';
import type { Policy } from './policy.js';
import { checkServedEvidence, checkServedHeads } from './served.js';
import { givenWitnesses, policyOf } from './trust.js';
import type { EvidenceOptions, HeadOptions, ProofOptions } from './types.js';

const VERIFIERS = { 'a head': 'verifyHead', 'a proof': 'verifyProof', evidence: 'verifyEvidence' };

type Kind = keyof typeof VERIFIERS;

const isSigned = (trimmed: string): boolean => /\n\n— \S+ [A-Za-z0-9+/=]+\n/.test(trimmed);

/** Also JSON with something pasted before it. A checkpoint's lines may look like either. */
const isJson = (text: string): boolean =>
  /^[{[]|"cosigned":/.test(text.trimStart()) && !isSigned(withoutPadding(text));

function kindOf(text: string): Kind | undefined {
  if (isJson(text)) return /"heads"/.test(text) ? 'evidence' : /"cosigned"/.test(text) ? 'a head' : undefined;
  const trimmed = withoutPadding(text);
  if (isProof(trimmed)) return 'a proof';
  const isCheckpoint = /^.+\n\d+\n/.test(trimmed) && isSigned(trimmed);
  return isCheckpoint || formatOfHead(trimmed).isHead ? 'a head' : undefined;
}

function betterError(text: string, wanted: Kind): FormatError | undefined {
  if (text.trim() === '') return new FormatError(`it is empty, expected ${wanted}`);
  refuseWebPage(text, wanted);
  const kind = kindOf(text);
  if (kind === wanted) return undefined;
  if (kind) return new UsageError(`this is ${kind}, not ${wanted}; use \`${VERIFIERS[kind]}\``);
  const isShortReply = text.length < 400 && (!text.trim().includes('\n') || /^\s*\{\s*"error"/.test(text));
  return isShortReply ? new FormatError(`this is not ${wanted}, but ${quote(text.trim(), 400)}`) : undefined;
}

/** Runs `read`. Only if that fails does it matter what else the text might be. */
function readingAs<T>(wanted: Kind, text: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof FormatError) || error instanceof UsageError) throw error;
    throw betterError(text, wanted) ?? error;
  }
}

export function checkHeadFile(file: string | Uint8Array, options: HeadOptions): Findings {
  checkOptions(options, HEAD_OPTIONS);
  return checkHeads(file, policyOf(options));
}

export function checkHeads(file: string | Uint8Array, policy: Policy): Findings {
  const saved = savedText(file, MAX_JSON_BYTES, decodeWithDashes);
  return readingAs('a head', saved, () => {
    if (isJson(saved)) return checkServedHeads(parseJson(saved), policy);
    checkSize(file, MAX_TEXT_BYTES);
    return checkAsSaved(saved, (text) => checkHead(text, policy));
  });
}

export function checkProofFile(file: string | Uint8Array, options: ProofOptions): Findings {
  checkOptions(options, PROOF_OPTIONS);
  const policy = policyOf(options);
  const leaf = leafOf(options);
  const saved = savedText(file, MAX_TEXT_BYTES, decodeWithDashes);
  return readingAs('a proof', saved, () => checkAsSaved(saved, (text) => checkProof(text, policy, leaf)));
}

export function checkEvidenceFile(file: string | Uint8Array, options: EvidenceOptions) {
  checkOptions(options, EVIDENCE_OPTIONS);
  // A policy gives only the logs. Its witnesses are trusted, and these are accused.
  const { logs } = policyOf({ ...options, witnesses: undefined });
  const witnesses = distinctWitnesses(readingOptions(() => givenWitnesses(options)));
  const saved = savedText(file, MAX_JSON_BYTES, decodeWithDashes);
  return readingAs('evidence', saved, () => checkServedEvidence(parseJson(saved), logs, witnesses));
}
