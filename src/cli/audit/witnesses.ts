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

function parseFlag(flag: string, listed: TrustedWitness[]): TrustedWitness {
  const [key = '', url] = flag.split(/@(?=https?:\/\/)/);
  const witness = listed.find(({ name }) => name === key) ?? parseWitness(key, '--witness');
  if (url === undefined)
    throw new InputError(
      `the witness ${witness.name} has no URL; write --witness KEY@URL, or add it to the policy`,
    );
  return withPrefix({ ...witness, url });
}

/** `distinct` has each witness once. `trusted` has the policy's as written, for its quorum, and then any others. */
export function auditedWitnesses(listed: TrustedWitness[], flags: string[], terminal: Terminal) {
  const flagged = flags.map((flag) => parseFlag(flag, listed));
  const distinct = distinctWitnesses([...listed.map(withPrefix), ...flagged]).map((witness) => {
    const isSame = (other: TrustedWitness) => isSameWitness(other, witness);
    // The flag wins, since a policy's URL need not be a monitoring prefix.
    const flaggedUrl = flagged.find(isSame)?.url;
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
