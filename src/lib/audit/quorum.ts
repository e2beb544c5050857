// Whether enough witnesses vouch for the heads that an audit has gathered.

import { type Check, failed, noted } from '../checks.js';
import { counts } from '../protocols/cosignatures.js';
import { distinctWitnesses, type TrustedWitness } from '../protocols/witnesses.js';
import { checkQuorum, type Policy } from '../verify/policy.js';
import { type Answered, hasHead, type View } from './views.js';

/** A witness vouches by its cosignature on any of the heads, but says nothing of leaves past that head. */
function checkWitness(witness: TrustedWitness, views: Answered[], givenSize: bigint): Check {
  const checks = views.flatMap(({ name, head: { size }, cosignatures }) => {
    const found = cosignatures.find((each) => each.witness === witness && each.time !== undefined);
    if (!found) return [];
    const detail = `size ${size}, from ${name}: ${found.check.detail}`;
    const isShort = counts(found) && size < givenSize;
    return isShort
      ? noted(found.check.name, `${detail}, but the given head is larger`)
      : { ...found.check, detail };
  });
  return (
    checks.find(({ result }) => result === 'pass') ??
    checks[0] ??
    noted(`witness ${witness.name}`, 'has cosigned none of these heads')
  );
}

/** `sources` are the views that no witness has served. A witness alone has nobody to agree with. */
export function checkWitnesses(policy: Policy, views: View[], sources: View[], givenSize = 0n): Check[] {
  const checks = policy.witnesses.map((witness) => checkWitness(witness, views.filter(hasHead), givenSize));
  const cosigners = policy.witnesses.filter((_, index) => checks[index]?.result === 'pass');
  if (policy.quorum.threshold > 0) checks.push(checkQuorum(policy.quorum, cosigners));
  const { length } = distinctWitnesses(cosigners);
  if (length === 0) checks.push(failed('witnesses', 'none counts'));
  else if (length === 1 && !sources.some(hasHead))
    checks.push(failed('witnesses', 'only one counts, and the log gave no head'));
  return checks;
}
