import { type Check, check, noted } from '../checklist.js';
import { toHex } from '../encoding/hex.js';

/** For a leaf in which its submitter has signed a checksum. Any of `keys` will do. */
export function checkSubmitter(
  checksum: Uint8Array,
  keys: Uint8Array[] | undefined,
  isSignedBy: (key: Uint8Array) => boolean,
): Check {
  const claim = `checksum ${toHex(checksum)}`;
  if (!keys) return noted('leaf signature', `not checked, as no submitter key was given; ${claim}`);
  return check(
    'leaf signature',
    keys.some(isSignedBy),
    `the submitter signed ${claim}`,
    `the given key did not sign ${claim}`,
  );
}
