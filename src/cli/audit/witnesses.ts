// Whom `audit` asks, and whose cosignatures it looks for: the policy's witnesses, and those of `--witness`.

import { InputError } from '../../lib/errors.js';
import { isSameKey } from '../../lib/note/keys.js';
import {
  distinctWitnesses,
  isSameWitness,
  parseWitnessUrl,
  type TrustedWitness,
} from '../../lib/protocols/witnesses.js';
import { parseWitness } from '../../lib/verify/trust.js';
import type { Terminal } from '../terminal.js';

const NO_HEAD_AT_POLICY_URL =
  ". Either it has no head of this log, or it serves none there: a policy's URL is where logs submit. If it has a monitoring prefix, add --witness KEY@URL";

const withPrefix = ({ url, ...witness }: TrustedWitness): TrustedWitness => ({
  ...witness,
  url: url && parseWitnessUrl(url, `the URL of ${witness.name}`),
});

function parseFlag(flag: string): TrustedWitness {
  const [key = '', url] = flag.split(/@(?=https?:\/\/)/);
  return withPrefix({ ...parseWitness(key, '--witness'), url });
}

/** `distinct` has each witness once. `trusted` has the policy's as written, for its quorum, and then any others. */
export function auditedWitnesses(listed: TrustedWitness[], flags: string[], terminal: Terminal) {
  const flagged = flags.map(parseFlag);
  const distinct = distinctWitnesses([...listed.map(withPrefix), ...flagged]).map((witness) => {
    const isSame = (other: TrustedWitness) => isSameWitness(other, witness);
    // The flag wins, since a policy's URL need not be a monitoring prefix.
    const flaggedUrl = flagged.filter(isSame).find(({ url }) => url !== undefined)?.url;
    const url = flaggedUrl ?? witness.url;
    if (url && [listed, flagged].some((given) => given.filter(isSame).length > 1))
      terminal.warn(
        `the witness ${witness.name} shares its key, name or URL with another that is given; it counts once, and is asked at ${url}`,
      );
    return { ...witness, url, adviceOn404: flaggedUrl ? '' : NO_HEAD_AT_POLICY_URL };
  });
  if (distinct.length === 0) throw new InputError('--witness is missing');
  const listedKeys = listed.flatMap(({ keys }) => keys);
  const others = flagged.filter(
    ({ keys }) => !keys.every((key) => listedKeys.some((other) => isSameKey(key, other))),
  );
  return { distinct, trusted: [...listed, ...distinctWitnesses(others)] };
}
