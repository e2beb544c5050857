import { FormatError } from '../../lib/errors.js';
import type { LogAdapter, SignedHead } from '../../lib/log.js';
import { decodeSavedText, restoreWireText, tidy } from '../../lib/text/saved.js';
import type { KnownLog } from '../logs/known-log.js';
import type { Posted } from '../logs/state.js';
import type { Parts } from '../parts.js';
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

/** Compares a head that an auditor has saved with ours. */
export const comparing =
  ({ catalog, cosigning }: Pick<Parts, 'catalog' | 'cosigning'>) =>
  async (log: KnownLog, posted: Posted) => {
    const compare = () => cosigning.compare(log, openAsSaved(log.adapter, decodeSavedText(posted.body)));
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
