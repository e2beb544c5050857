// What `status` says about a log, and whether that needs a person.
import { isBlocking } from '../../service/health/condition.js';
import type { LogView } from '../../service/reads/views.js';
import { ago } from '../../system/time.js';
import { isServed } from '../running.js';

interface Remark {
  text: string;
  needsPerson: boolean;
}

/** A log that is switched off needs nobody: that is how the operator marks its trouble as dealt with. */
export function remarksOn(log: LogView): Remark[] {
  // A witness of an earlier release has no `condition`, `notices` or `peers`.
  const { state, condition, evidence, last_error: error, notices = [], peers = [] } = log;
  const remarks: Remark[] = [];
  const add = (text: string, isGrave: boolean) =>
    remarks.push({ text, needsPerson: isGrave && isServed(log) });
  if (evidence > 0)
    add(
      `EVIDENCE (${evidence}) against it is kept${isServed(log) ? '. Once you have dealt with it, run `log disable`' : ''}`,
      condition === 'forked' || condition === undefined,
    );
  for (const { name, result } of peers)
    if (result === 'disagrees') add(`the peer ${name} holds another history`, true);
  if (condition === 'stalled') add(`it last grew ${ago(log.last_grew)}`, true);
  if (condition === 'lagging') add('it serves an older head than ours', false);
  if (state === 'failing' && error && !notices.some(({ code }) => code === error.code))
    add(`${error.code}: ${error.message}`, true);
  for (const notice of notices) add(`${notice.code}: ${notice.message}`, isBlocking(notice));
  return remarks;
}

export const needsPerson = (log: LogView): boolean => remarksOn(log).some((remark) => remark.needsPerson);
