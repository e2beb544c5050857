// What the library exports for logs.

import { isBytes } from '@noble/hashes/utils.js';
import { toBase64 } from '../encoding.js';
import { FormatError } from '../errors.js';
import {
  bytes,
  callback,
  checkOptions,
  type Kind,
  milliseconds,
  REQUEST_OPTIONS,
  text,
  textOrBytes,
  texts,
} from '../option-kinds.js';
import { parseCheckpoint } from '../protocols/tlog/checkpoint.js';
import { encodeProofLines } from '../protocols/tlog/requests.js';
import { PROOF_HEADER } from '../protocols/tlog/verify.js';
import { MAX_TEXT_BYTES, restoreUnsignedParts, savedText } from '../text/saved.js';
import { HEAD_OPTIONS } from '../verify/options.js';
import { policyOf } from '../verify/trust.js';
import { gather } from './gather.js';
import type { CollectOptions, CollectResult, Inclusion } from './types.js';

const size: Kind = { name: 'a bigint from 0', fits: (value) => typeof value === 'bigint' && value >= 0n };

const COLLECT_OPTIONS: Record<keyof CollectOptions, Kind> = {
  policy: textOrBytes,
  logKeys: texts,
  origin: text,
  maxAge: HEAD_OPTIONS.maxAge,
  proof: callback,
  oldSize: size,
  graceMs: milliseconds,
  ...REQUEST_OPTIONS,
};

const INCLUSION: Record<keyof Inclusion, Kind> = {
  index: size,
  path: { name: 'an array of Uint8Array', fits: (value) => Array.isArray(value) && value.every(isBytes) },
  extra: bytes,
};

const noteIn = (checkpoint: string | Uint8Array): string =>
  restoreUnsignedParts(savedText(checkpoint, MAX_TEXT_BYTES));

/**
 * Sends a log's checkpoint to the policy's witnesses side by side, and verifies what they return.
 *
 * @param checkpoint The note, with the log's signature.
 * @throws `FormatError` for a bad checkpoint or bad options. Whatever a witness does goes into the result.
 */
export async function collectCosignatures(
  checkpoint: string | Uint8Array,
  options: CollectOptions,
): Promise<CollectResult> {
  checkOptions(options, COLLECT_OPTIONS, ['policy', 'proof']);
  const { policy: content, logKeys, origin, maxAge, ...gathering } = options;
  const policy = policyOf({ policy: content, logKeys, origin, maxAge });
  return (await gather(noteIn(checkpoint), policy, gathering)).result();
}

/**
 * Writes a c2sp.org/tlog-proof file. It verifies nothing: `verifyProof` does.
 *
 * @param checkpoint The note, with its cosignatures.
 * @throws `FormatError` for a bad checkpoint, or an entry that cannot be in its tree.
 */
export function formatProof(checkpoint: string | Uint8Array, inclusion: Inclusion): string {
  checkOptions(inclusion, INCLUSION, ['index', 'path']);
  const { index, path, extra } = inclusion;
  const note = noteIn(checkpoint);
  const { size } = parseCheckpoint(note);
  if (index >= size) throw new FormatError(`a tree of size ${size} has no index ${index}`);
  const extraLine = extra?.length ? `extra ${toBase64(extra)}\n` : '';
  return `${PROOF_HEADER}\n${extraLine}index ${index}\n${encodeProofLines(path)}\n${note}`;
}
