// Checkpoints under the keys that a verifier brings.

import { portable } from '../../crypto/primitives.js';
import { badSignature } from '../../errors.js';
import type { Note } from '../../note/note.js';
import { KeyType, type NoteKey, noteKey } from '../../note/vkey.js';
import { isNoteKey, type PublicKey } from '../../public-key.js';
import { quote } from '../../text/quote.js';
import type { OpenedHead, TrustedLog } from '../protocol.js';
import { TlogAdapter } from './adapter.js';
import { parseCheckpoint } from './checkpoint.js';
import { headSignedBy, oneForEachKey } from './heads.js';
import { verifiedClaims } from './signatures.js';

/** A bare key has no name, so it is tried under each name in the note. */
const underEachName = (key: PublicKey, type: KeyType, { signatures }: Note): NoteKey[] =>
  isNoteKey(key) ? [key] : signatures.map(({ name }) => noteKey(name, type, key.publicKey));

export function openTrustedCheckpoint(text: string, logs: TrustedLog[], primitives = portable): OpenedHead {
  const checkpoint = parseCheckpoint(text);
  const { origin } = checkpoint;
  const allowed = logs.filter((log) => (log.origin ?? origin) === origin);
  if (allowed.length === 0) throw badSignature(`no given log has the origin ${quote(origin)}`);
  const keys = allowed.flatMap(({ key }) => underEachName(key, KeyType.ed25519, checkpoint));
  const verified = verifiedClaims(checkpoint, keys, primitives);
  // A log can choose a name and key ID that also select a witness's key.
  const signatures = checkpoint.signatures.filter(
    ({ line }) => !verified.some((claim) => claim.line.line === line),
  );
  const others = { ...checkpoint, signatures };
  return {
    log: new TlogAdapter(
      origin,
      oneForEachKey(verified).map(({ key }) => key),
    ),
    head: headSignedBy(verified, checkpoint),
    isCosignedBy: (key) =>
      verifiedClaims(others, underEachName(key, KeyType.ed25519Cosignature, others), primitives).length > 0,
  };
}
