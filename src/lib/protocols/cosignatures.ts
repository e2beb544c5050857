// Whether a witness has cosigned a head, and when.

import { type Check, failed, noted, passed } from '../checks.js';
import { isBadSignature } from '../errors.js';
import { isSameKey } from '../note/keys.js';
import type { OpenedHead } from './protocol.js';
import type { TrustedWitness } from './witnesses.js';

/** A cosignature that is dated further ahead could stay fresh for ever. */
const CLOCK_DRIFT_MS = 300_000;
const YEAR_10000 = 253_402_300_800n;

export interface CosignatureCheck {
  witness: TrustedWitness;
  /** Only one that passes counts towards a quorum. */
  check: Check;
  /** The verified cosignatures of its keys, and the latest time among them. */
  lines: string[];
  time?: bigint;
}

export function describeTime(time: bigint): string {
  if (time === 0n) return 'without a time';
  if (time >= YEAR_10000) return 'with a time past the year 9999';
  return `at ${new Date(Number(time) * 1000).toISOString().replace('.000', '')}`;
}

function checkAge(what: string, time: bigint, maxAgeMs: number | undefined): Check {
  const cosigned = `cosigned it ${describeTime(time)}`;
  const ageMs = Date.now() - Number(time) * 1000;
  if (maxAgeMs === undefined) return passed(what, cosigned);
  if (ageMs > maxAgeMs) return noted(what, `${cosigned}, which is too old to count`);
  if (ageMs < -CLOCK_DRIFT_MS) return noted(what, `${cosigned}, which is in the future and does not count`);
  return passed(what, cosigned);
}

export function checkCosignature(
  opened: OpenedHead,
  witness: TrustedWitness,
  maxAgeMs?: number,
): CosignatureCheck {
  const what = `witness ${witness.name}`;
  const without = (check: Check) => ({ witness, check, lines: [] });
  // In v0, the log's own signature would also verify as a cosignature.
  if (witness.keys.some((key) => opened.log.keys.some((logKey) => isSameKey(key, logKey))))
    return without(noted(what, "has the log's own key, and does not count"));
  try {
    const found = witness.keys.flatMap((key) => opened.cosignatureBy(key) ?? []);
    const [latest] = found.sort((a, b) => Number(b.time - a.time));
    if (!latest) return without(noted(what, 'has no cosignature on it'));
    const lines = found.map(({ cosignature }) => cosignature);
    return { witness, check: checkAge(what, latest.time, maxAgeMs), lines, time: latest.time };
  } catch (error) {
    if (!isBadSignature(error)) throw error;
    return without(failed(what, error.message));
  }
}

export const counts = ({ check }: CosignatureCheck): boolean => check.result === 'pass';

/** Those that were found, as a result gives them. */
export const listCosignatures = (checked: CosignatureCheck[]) =>
  checked.flatMap((each) =>
    each.time === undefined ? [] : { witness: each.witness.name, time: each.time, counts: counts(each) },
  );
