import { badSignature } from '../../errors.js';
import type { SignedHead } from '../../log.js';
import { KeyType } from '../../note/keys.js';
import { joinLines } from '../../note/note.js';
import { type Checkpoint, hasExtensionLines } from './checkpoint.js';
import type { SignatureClaim } from './signatures.js';

export const TLOG = 'tlog';

const coversText = ({ key }: SignatureClaim): boolean => key.type !== KeyType.mldsa;

/** The head that a log has signed, given all the lines that name its keys. Each must have been found to hold. */
export function headSignedBy(verified: SignatureClaim[], checkpoint: Checkpoint): SignedHead {
  const { size, root, text, signatures } = checkpoint;
  if (verified.length === 0) throw badSignature('the checkpoint has no signature by a key of its log');
  // Safety rule 12. ML-DSA does not cover extension lines, so anyone could have added them.
  if (!verified.some(coversText) && hasExtensionLines(checkpoint))
    throw badSignature("no signature covers the checkpoint's extension lines");

  const own = oneForEachKey(verified).map(({ line }) => line);
  const others = signatures.filter((line) => !own.includes(line));
  const head = { protocol: TLOG, size, root, timestamp: null, signed: `${text}\n${joinLines(own)}` };
  return others.length === 0 ? head : { ...head, otherSignatures: joinLines(others) };
}

export const oneForEachKey = (claims: SignatureClaim[]): SignatureClaim[] =>
  claims.filter((claim) => claim === claims.find(({ key }) => key === claim.key));
