// The requests of c2sp.org/tlog-witness: "add-checkpoint" and "sign-subtree".

import type { Primitives } from '../../crypto/primitives.js';
import { checkLength, fromBase64, fromDecimal, toBase64 } from '../../encoding.js';
import { badSignature, FormatError } from '../../errors.js';
import type { CosignedTree } from '../../log.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { isSubtree } from '../../merkle/subtree.js';
import type { Path } from '../../merkle/verify.js';
import { KeyType, type NoteKey } from '../../note/keys.js';
import { type Checkpoint, parseCheckpoint } from './checkpoint.js';
import {
  invalidSignature,
  isValidSignature,
  knownSignatures,
  latestTime,
  oneForEachKey,
} from './signatures.js';

const MAX_PROOF_LINES = 63;

/** Splits lines from the checkpoint that follows them after an empty line. */
export function splitAtCheckpoint(body: string): { lines: string[]; checkpoint: Checkpoint } {
  const split = body.indexOf('\n\n');
  if (split < 0) throw new FormatError('there is no empty line before the checkpoint');
  return { lines: body.slice(0, split).split('\n'), checkpoint: parseCheckpoint(body.slice(split + 2)) };
}

export const parseProofLines = (lines: string[]): Uint8Array[] =>
  lines.map((line) => fromBase64(line, 'a proof line', HASH_BYTES));

export const encodeProofLines = (path: Path): string =>
  path.map((hash) => `${toBase64(checkLength(hash, HASH_BYTES, 'a hash of the proof'))}\n`).join('');

function parseRequestProof(lines: string[]): Uint8Array[] {
  // Both sections have this limit.
  if (lines.length > MAX_PROOF_LINES)
    throw new FormatError(`the proof has more than ${MAX_PROOF_LINES} lines`);
  return parseProofLines(lines);
}

export const encodeAddCheckpoint = (oldSize: bigint, path: Path, note: string): string =>
  `old ${oldSize}\n${encodeProofLines(path)}\n${note}`;

export function parseAddCheckpoint(body: string) {
  if (!body.startsWith('old ')) throw new FormatError('the body does not start with "old <size>"');
  const { lines, checkpoint } = splitAtCheckpoint(body);
  const [first = '', ...proof] = lines;
  const oldSize = fromDecimal(first.slice('old '.length), 'the old size');
  return { oldSize, path: parseRequestProof(proof), checkpoint };
}

export function parseSignSubtree(body: string) {
  const [, first, last] = /^subtree (\S+) (\S+)\n/.exec(body) ?? [];
  if (!first || !last) throw new FormatError('the body does not start with "subtree <start> <end>"');
  const { lines, checkpoint } = splitAtCheckpoint(body);
  const [, hash = '', ...proof] = lines;
  const subtree = {
    start: fromDecimal(first, "the subtree's start"),
    end: fromDecimal(last, "the subtree's end"),
    hash: fromBase64(hash, "the subtree's hash", HASH_BYTES),
  };
  // "sign-subtree": the range is a valid subtree, and ends inside the checkpoint's tree.
  if (!isSubtree(subtree)) throw new FormatError(`[${first}, ${last}) is not a subtree`);
  if (subtree.end > checkpoint.size) throw new FormatError("the subtree ends past the checkpoint's size");
  return { subtree, path: parseRequestProof(proof), checkpoint };
}

/** "sign-subtree": throws unless the checkpoint has a valid cosignature by one of the witness's own keys. */
export function openOwnCheckpoint(
  checkpoint: Checkpoint,
  ownKeys: NoteKey[],
  primitives: Primitives,
): CosignedTree {
  // One line for each key, so that a stranger cannot make us verify many old cosignatures.
  const own = oneForEachKey(knownSignatures(checkpoint, ownKeys));
  if (own.length === 0) throw badSignature('the checkpoint has no cosignature by this witness');
  for (const known of own)
    if (!isValidSignature(known, checkpoint, primitives)) throw invalidSignature(known);
  return {
    size: checkpoint.size,
    root: checkpoint.root,
    time: latestTime(own),
    bySubtreeKey: own.some(({ key }) => key.type === KeyType.mldsa),
  };
}
