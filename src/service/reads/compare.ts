import { decodeSavedText, openAsSaved } from '../../lib/text/saved.js';
import type { Witness } from '../../witness/witness.js';
import type { KnownLog } from '../logs/known-log.js';
import type { LogQueues, Posted } from '../logs/queues.js';
import { headView } from './views.js';

/** Compares a head that an auditor has saved with ours. */
export const comparing = (witness: Witness, queues: LogQueues) => async (log: KnownLog, posted: Posted) => {
  const open = () => openAsSaved(decodeSavedText(posted.body), (text) => log.adapter.open(text));
  const { evidence, match } = await queues.unverified(log.id, posted, () =>
    queues.examine(() => witness.check(log, open())),
  );
  return {
    result: evidence ? 'conflict' : match ? 'match' : 'unknown',
    head: match ? headView(match) : null,
    evidence: evidence ?? null,
  };
};

export type Compare = ReturnType<typeof comparing>;
