import { toHex } from './encoding.js';

/** One thing that a verifier looked at. Only `pass` is a pass; `note` is neither a pass nor a failure. */
export interface Check {
  name: string;
  result: 'pass' | 'fail' | 'note' | 'pending' | 'unavailable';
  detail: string;
}

export const check = (name: string, isOk: boolean, ifPassed: string, ifFailed: string): Check => ({
  name,
  result: isOk ? 'pass' : 'fail',
  detail: isOk ? ifPassed : ifFailed,
});

export const passed = (name: string, detail: string): Check => ({ name, result: 'pass', detail });

export const failed = (name: string, detail: string): Check => ({ name, result: 'fail', detail });

export const noted = (name: string, detail: string): Check => ({ name, result: 'note', detail });

export const isFailure = ({ result }: Check): boolean => result === 'fail';

export const allPass = (checks: Check[]): boolean =>
  checks.every(({ result }) => result === 'pass' || result === 'note');

/** For a leaf in which its submitter has signed a checksum. Any of `keys` will do. */
export function checkSubmitter(
  checksum: Uint8Array,
  keys: Uint8Array[] | undefined,
  isSignedBy: (key: Uint8Array) => boolean,
): Check {
  const subject = `checksum ${toHex(checksum)}`;
  if (!keys) return noted('leaf signature', `not checked, as no submitter key was given; ${subject}`);
  return check(
    'leaf signature',
    keys.some(isSignedBy),
    `the submitter signed ${subject}`,
    `the given key did not sign ${subject}`,
  );
}
