// What `status` has to say of the witness and of a log, and whether that needs a person.
import { messageOf } from '../../lib/errors.js';
import { RequestError } from '../../lib/request.js';
import { isBlocking } from '../../service/health/condition.js';
import type { LogView, WitnessView } from '../../service/reads/views.js';
import { ago } from '../../system/time.js';
import { isNoRoute, type Running } from '../running.js';

export interface Remark {
  text: string;
  needsPerson: boolean;
}

// A witness of an earlier release has no `enabled`, `condition`, `notices` or `peers`.
export const isServed = ({ enabled = true }: LogView): boolean => enabled;

/** To switch a log off is how a person says that they have dealt with it. */
export function remarksOn(log: LogView): Remark[] {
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

export const needsPerson = (remarks: Remark[]): boolean => remarks.some((remark) => remark.needsPerson);

/** A log can look well while nothing is cosigned at all. */
async function healthFaults(witness: Running): Promise<string[]> {
  try {
    await witness.ask('/healthz');
    return [];
  } catch (error) {
    const reason = (error instanceof RequestError && error.reply?.reason) || messageOf(error);
    return [`the witness cannot cosign: ${reason}`];
  }
}

/** Only the socket has that route. */
export const privateFaults = (witness: Running): Promise<string[]> =>
  witness.ask('/faults').then(JSON.parse, (error) => (isNoRoute(error) ? [] : Promise.reject(error)));

export const publicFaults = async (witness: Running, { peers = [] }: WitnessView): Promise<string[]> => [
  ...(await healthFaults(witness)),
  ...peers.flatMap(({ name, error }) => (error ? `the peer ${name}: ${error.message}` : [])),
];
