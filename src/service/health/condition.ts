// Whether a log is lying, stuck or slow. The API, the page, `status` and the metrics all take their words from here.
import type { WitnessedLog } from '../../witness/parts.js';
import { describePinAhead, pinAhead } from '../../witness/rules.js';
import type { CosignedHead } from '../../witness/store.js';
import type { Named } from '../logs/known-log.js';
import type { LogState } from '../logs/state.js';
import { logSubject, type Problems } from './problems.js';

/** The gravest first. */
export const CONDITIONS = ['forked', 'stalled', 'lagging'] as const;
export type Condition = (typeof CONDITIONS)[number];

/** A fork stays one, also once it needs nobody any more. */
export function conditionsOf(log: Named, isForked: boolean, state: LogState, problems: Problems) {
  const applies = {
    forked: isForked,
    stalled: problems.get('stalled', logSubject(log)) !== undefined,
    lagging: state.lastPoll === 'lagging',
  };
  return CONDITIONS.filter((condition) => applies[condition]);
}

interface Doing {
  state: string;
  condition?: Condition | null;
  enabled?: boolean;
  problems?: { kind: string; code: string }[];
  refused?: boolean;
}

/** How a log is doing, in one or two words. An earlier release's API has only `state`. */
export function stateWords({ state, condition, enabled, problems = [], refused }: Doing): string[] {
  const word = enabled === false ? 'off' : state;
  const trouble = word === 'failing' ? condition : (problems[0]?.kind ?? condition ?? (refused && 'refused'));
  if (!trouble) return [word];
  return word === 'ok' ? [trouble] : [trouble, word];
}

/** Whether one of the log's problems says that already. */
export const isProblem = ({ problems = [] }: Doing, { code }: { code: string }): boolean =>
  problems.some((problem) => problem.code === code);

export interface Notice {
  code: 'pin_ahead' | 'key_gone' | 'list_differs' | 'new_shard';
  message: string;
}

export const OTHER_KEY =
  'a list gives it a key that we do not accept, and checkpoints under that key are refused';

/** Where a log's settings and its stored head do not fit together. */
export function noticesOf(log: WitnessedLog, head: CosignedHead | undefined): Notice[] {
  if (!head) return [];
  const notices: Notice[] = [];
  const pin = pinAhead(head, log.trustedHead);
  if (pin) notices.push({ code: 'pin_ahead', message: describePinAhead(head, pin) });
  if (head.signed && log.adapter.signingKeys([head]).length === 0) {
    const message =
      'the key that signed our head is no longer configured; the next head must still extend it';
    notices.push({ code: 'key_gone', message });
  }
  return notices;
}
