import { decodeSavedText, openAsSaved } from '../../lib/text/saved.js';
import type { KnownLog } from '../logs/known-log.js';
import type { Posted } from '../logs/state.js';
import type { Parts } from '../parts.js';
import { headView } from './views.js';

/** Compares a head that an auditor has saved with ours. */
export const comparing =
  ({ catalog, cosigning }: Pick<Parts, 'catalog' | 'cosigning'>) =>
  async (log: KnownLog, posted: Posted) => {
    const open = () => openAsSaved(decodeSavedText(posted.body), (text) => log.adapter.open(text));
    const compare = () => cosigning.compare(log, open());
    const { evidence, match } = await catalog
      .stateOf(log.id)
      .unverified(posted, () => cosigning.comparisons(compare));
    return {
      result: evidence ? 'conflict' : match ? 'match' : 'unknown',
      head: match ? headView(match) : null,
      evidence: evidence ?? null,
    };
  };

export type Compare = ReturnType<typeof comparing>;
