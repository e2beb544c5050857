// c2sp.org/tlog-proof
import { fromBase64 } from '../../encoding/base64.js';
import { fromDecimal } from '../../encoding/u64.js';
import { FormatError, InputError } from '../../errors.js';
import type { GivenLeaf, ReadProof } from '../protocol.js';
import { parseProofLines, splitAtCheckpoint } from './add-checkpoint.js';

const HEADER = 'c2sp.org/tlog-proof@v1';

/** `note` is the checkpoint as written. Extra data is skipped: nothing signs it. */
export function parseTlogProof(text: string): { index: bigint; path: Uint8Array[]; note: string } {
  if (!text.startsWith(`${HEADER}\n`))
    throw new FormatError(
      `the proof does not start with "${HEADER}", and is no Sigsum or v0 proof either. For a head, use \`verify head\``,
    );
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
    throw new InputError('a tlog-proof needs --leaf or --leaf-hash, and takes no --submitter-key');
  return { head: note, leafIn: () => ({ leafHash, index, path, checks: [] }) };
}
