// `get-tree-head` replies under the keys that a verifier brings.

import { badSignature, FormatError, isBadSignature } from '../../errors.js';
import { KeyType, type NoteKey, noteKey } from '../../note/vkey.js';
import type { OpenedHead, TrustedLog } from '../protocol.js';
import { parseCheckpoint } from '../tlog/checkpoint.js';
import { verifiedClaims } from '../tlog/signatures.js';
import { openTrustedCheckpoint } from '../tlog/trusted.js';
import { sigsumKey } from './origin.js';
import { isSigsumProof } from './proof.js';
import { convertTreeHead, cosignaturesBy } from './tree-head.js';

function openUnder(logKey: NoteKey, text: string): OpenedHead {
  const { note, cosignatures } = convertTreeHead(text, logKey);
  return {
    ...openTrustedCheckpoint(note, [{ key: logKey }]),
    isCosignedBy({ publicKey, name = 'witness' }) {
      const key = noteKey(name, KeyType.ed25519Cosignature, publicKey);
      return verifiedClaims(parseCheckpoint(note + cosignaturesBy(key, cosignatures)), [key]).length > 0;
    },
  };
}

/** The reply does not name its log, so each key is tried. */
export function openTrustedTreeHead(text: string, logs: TrustedLog[]): OpenedHead {
  if (isSigsumProof(text)) throw new FormatError('this is a Sigsum proof, not a head; use `verify proof`');
  for (const { key, origin } of logs) {
    const logKey = sigsumKey(key.publicKey);
    if ((origin ?? logKey.name) !== logKey.name) continue;
    try {
      return openUnder(logKey, text);
    } catch (error) {
      if (!isBadSignature(error)) throw error;
    }
  }
  throw badSignature('the head has no valid signature by the key of a given Sigsum log');
}
