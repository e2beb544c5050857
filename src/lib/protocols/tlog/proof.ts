// c2sp.org/tlog-proof
import { fromBase64 } from '../../encoding/base64.js';
import { fromDecimal } from '../../encoding/u64.js';
import { FormatError } from '../../errors.js';
import { quote } from '../../text/quote.js';
import { UsageError } from '../../usage-error.js';
import type { GivenLeaf, ReadProof } from '../protocol.js';
import { parseProofLines, splitAtCheckpoint } from './add-checkpoint.js';

const HEADER = 'c2sp.org/tlog-proof@v1';

export const isTlogProof = (text: string): boolean => text.startsWith(`${HEADER}\n`);

/** `note` is the checkpoint as written. Extra data is skipped: nothing signs it. */
export function parseTlogProof(text: string): { index: bigint; path: Uint8Array[]; note: string } {
  const [first = ''] = text.split('\n', 1);
  if (first !== HEADER)
    throw new FormatError(`the first line is ${quote(first)}, expected "${HEADER}", or a Sigsum or v0 proof`);
  const [, ...lines] = splitAtCheckpoint(text).lines;
  if (lines[0]?.startsWith('extra '))
    fromBase64(lines.shift()?.slice('extra '.length) ?? '', 'the extra data');
  const [index = '', ...path] = lines;
  if (!index.startsWith('index ')) throw new FormatError('the proof has no "index" line before its hashes');
  return {
    index: fromDecimal(index.slice('index '.length), 'the index'),
    path: parseProofLines(path),
    note: text.slice(text.indexOf('\n\n') + 2),
  };
}

export function readTlogProof(text: string, { leafHash, submitterKeys }: GivenLeaf): ReadProof {
  const { index, path, note } = parseTlogProof(text);
  if (!leafHash || submitterKeys)
    throw new UsageError('a tlog-proof needs `leaf` or `leafHash`, and takes no `submitterKeys`');
  return { head: note, leafIn: () => ({ leafHash, index, path, checks: [] }) };
}
