// Whether enough witnesses vouch for the heads that an audit has gathered.

import { type Check, failed, noted } from '../checks.js';
import { counts } from '../protocols/cosignatures.js';
import type { TrustedWitness } from '../protocols/witnesses.js';
import { checkQuorum, type Policy } from '../verify/policy.js';
import type { Answered } from './views.js';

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

export function checkWitnesses(policy: Policy, answered: Answered[], givenSize = 0n): Check[] {
  const checks = policy.witnesses.map((witness) => checkWitness(witness, answered, givenSize));
  const cosigners = policy.witnesses.filter((_, index) => checks[index]?.result === 'pass');
  if (policy.quorum.threshold > 0) checks.push(checkQuorum(policy.quorum, cosigners));
  else if (cosigners.length === 0) checks.push(failed('quorum', 'no witness counts'));
  return checks;
}
