import { decodeSavedText, restoreWireText } from '../lib/text/saved.js';
import type { Witness } from '../witness/witness.js';
import type { KnownLog } from './known-log.js';
import { headView } from './views.js';

/** Holds a head that an auditor has saved against ours. */
export const comparing = (witness: Witness) => async (log: KnownLog, saved: Uint8Array) => {
  const head = log.adapter.open(restoreWireText(decodeSavedText(saved)));
  const { evidence, match } = await witness.check(log, head);
  return {
    result: evidence ? 'conflict' : match ? 'match' : 'unknown',
    head: match ? headView(match) : null,
    evidence: evidence ?? null,
  };
};

export type Compare = ReturnType<typeof comparing>;
