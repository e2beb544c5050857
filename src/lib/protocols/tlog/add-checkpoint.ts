// The request body of c2sp.org/tlog-witness.

import { fromBase64, toBase64 } from '../../encoding/base64.js';
import { fromDecimal } from '../../encoding/u64.js';
import { FormatError } from '../../errors.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { type Checkpoint, parseCheckpoint } from './checkpoint.js';

const MAX_PROOF_LINES = 63;

export interface AddCheckpoint {
  oldSize: bigint;
  path: Uint8Array[];
  checkpoint: Checkpoint;
}

/** Splits lines from the checkpoint that follows them after an empty line. */
export function splitAtCheckpoint(body: string): { lines: string[]; checkpoint: Checkpoint } {
  const split = body.indexOf('\n\n');
  if (split < 0) throw new FormatError('there is no empty line before the checkpoint');
  return { lines: body.slice(0, split).split('\n'), checkpoint: parseCheckpoint(body.slice(split + 2)) };
}

export const parseProofLines = (lines: string[]): Uint8Array[] =>
  lines.map((line) => fromBase64(line, 'a proof line', HASH_BYTES));

export function parseRequestProof(lines: string[]): Uint8Array[] {
  if (lines.length > MAX_PROOF_LINES)
    throw new FormatError(`the proof has more than ${MAX_PROOF_LINES} lines`);
  return parseProofLines(lines);
}

export function parseAddCheckpoint(body: string): AddCheckpoint {
  if (!body.startsWith('old ')) throw new FormatError('the body does not start with "old <size>"');
  const {
    lines: [first = '', ...proof],
    checkpoint,
  } = splitAtCheckpoint(body);
  const oldSize = fromDecimal(first.slice('old '.length), 'the old size');
  return { oldSize, path: parseRequestProof(proof), checkpoint };
}

export const encodeAddCheckpoint = (oldSize: bigint, path: readonly Uint8Array[], note: string): string =>
  `old ${oldSize}\n${path.map((hash) => `${toBase64(hash)}\n`).join('')}\n${note}`;
