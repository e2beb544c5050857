import { FormatError } from '../../lib/errors.js';
import type { LogAdapter, SignedHead } from '../../lib/log.js';
import { decodeSavedText, restoreWireText, tidy } from '../../lib/text/saved.js';
import type { Witness } from '../../witness/witness.js';
import type { KnownLog } from '../logs/known-log.js';
import type { LogQueues, Posted } from '../logs/queues.js';
import { headView } from './views.js';

/** The log's signature decides whether spaces around its lines are its own. */
function openAsSaved(adapter: LogAdapter, text: string): SignedHead {
  const [kept, trimmed] = [restoreWireText(text), tidy(text)];
  try {
    return adapter.open(kept);
  } catch (error) {
    if (!(error instanceof FormatError) || kept === trimmed) throw error;
    return adapter.open(trimmed);
  }
}

/** Holds a head that an auditor has saved against ours. */
export const comparing = (witness: Witness, queues: LogQueues) => async (log: KnownLog, posted: Posted) => {
  const { evidence, match } = await queues.unverified(log.id, posted, () =>
    queues.examine(() => witness.check(log, openAsSaved(log.adapter, decodeSavedText(posted.body)))),
  );
  return {
    result: evidence ? 'conflict' : match ? 'match' : 'unknown',
    head: match ? headView(match) : null,
    evidence: evidence ?? null,
  };
};

export type Compare = ReturnType<typeof comparing>;
