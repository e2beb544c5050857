// `get-tree-head` replies under the keys that a verifier brings.

import { badSignature, isBadSignature } from '../../errors.js';
import { KeyType, type NoteKey, noteKey } from '../../note/vkey.js';
import type { OpenedHead, TrustedLog } from '../protocol.js';
import { parseCheckpoint } from '../tlog/checkpoint.js';
import { verifiedClaims } from '../tlog/signatures.js';
import { openTrustedCheckpoint } from '../tlog/trusted.js';
import { sigsumKey } from './origin.js';
import { noteOf, parseTreeHead, signatureLinesBy, type TreeHeadReply } from './tree-head.js';

function openUnder(logKey: NoteKey, reply: TreeHeadReply): OpenedHead {
  const note = noteOf(reply, logKey);
  return {
    ...openTrustedCheckpoint(note, [{ key: logKey }]),
    isCosignedBy({ publicKey, name = 'witness' }) {
      const key = noteKey(name, KeyType.ed25519Cosignature, publicKey);
      const cosigned = note + signatureLinesBy(key, reply.cosignatures);
      return verifiedClaims(parseCheckpoint(cosigned), [key]).length > 0;
    },
  };
}

/** The reply does not name its log, so each key is tried. */
export function openTrustedTreeHead(text: string, logs: TrustedLog[]): OpenedHead {
  const reply = parseTreeHead(text);
  for (const { key, origin } of logs) {
    const logKey = sigsumKey(key.publicKey);
    if ((origin ?? logKey.name) !== logKey.name) continue;
    try {
      return openUnder(logKey, reply);
    } catch (error) {
      if (!isBadSignature(error)) throw error;
    }
  }
  throw badSignature('the head has no valid signature by the key of a given Sigsum log');
}
