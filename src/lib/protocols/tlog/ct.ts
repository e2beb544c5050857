// The keys and signatures of Certificate Transparency logs: c2sp.org/static-ct-api, and RFC 6962, 3.5.
import { concatBytes } from '@noble/hashes/utils.js';
import type { Signature } from '../../crypto/signatures.js';
import { equalBytes, fromBase64, toU64Bytes } from '../../encoding.js';
import { FormatError } from '../../errors.js';
import { checkKey, KeyType, type NoteKey, noteKey } from '../../note/keys.js';
import { isKeyName } from '../../note/note.js';
import { quote } from '../../text/quote.js';
import { type Checkpoint, hasExtensionLines } from './checkpoint.js';

const SHA256_WITH_ECDSA = [4, 3];
const V1_TREE_HASH = Uint8Array.of(0, 1);

/** The signature has no room for an origin, so the key's name stands for that. Nor does it allow extension lines. */
export function ctSignature(key: NoteKey, bytes: Uint8Array, checkpoint: Checkpoint): Signature | undefined {
  const { origin, size, root } = checkpoint;
  if (key.name !== origin || hasExtensionLines(checkpoint)) return undefined;
  const [timestamp, header, der] = [bytes.subarray(0, 8), bytes.subarray(8, 12), bytes.subarray(12)];
  if (!equalBytes(header, Uint8Array.of(...SHA256_WITH_ECDSA, der.length >> 8, der.length))) return undefined;
  const message = concatBytes(V1_TREE_HASH, timestamp, toU64Bytes(size, 'the tree size'), root);
  return { algorithm: 'ecdsa', bytes: der, message, publicKey: key.publicKey };
}

/** Whether a key is written as CT log lists write it: its DER encoding, in base64. */
export const isCtListKey = (text: string): boolean =>
  /^M[A-Za-z0-9+/]{64,}=*$/.test(text.trim()) && !/^[^+]+\+[0-9a-f]{8}\+/i.test(text);

export const parseCtListKey = (text: string, what: string): Uint8Array =>
  checkKey(KeyType.ct, fromBase64(text.trim(), what), what);

/** Those lists give a log's origin as its submission URL. */
export const ctOrigin = (text: string): string => text.replace(/^https?:\/\//, '').replace(/\/+$/, '');

export function ctKeyFor(origin: string, publicKey: Uint8Array): NoteKey {
  const name = ctOrigin(origin);
  if (isKeyName(name)) return noteKey(name, KeyType.ct, publicKey);
  throw new FormatError(`origin is ${quote(origin)}, expected the CT log's submission URL`);
}

export function checkCtOrigin({ type, name }: NoteKey, origin: string): void {
  if (type === KeyType.ct && name !== origin)
    throw new FormatError(
      `origin is ${quote(origin)}, but a CT log's origin is the name of its key, ${quote(name)}`,
    );
}
