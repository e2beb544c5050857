// Whether a log is lying, stuck or slow. The API, the page, `status` and the metrics all take their words from here.
import { nowSeconds } from '../../lib/clock.js';
import type { WitnessedLog } from '../../witness/parts.js';
import { describePinAhead, pinAhead } from '../../witness/rules.js';
import type { CosignedHead } from '../../witness/store.js';

/** The gravest first. */
export const CONDITIONS = ['forked', 'stalled', 'lagging'] as const;
export type Condition = (typeof CONDITIONS)[number];

export const isStalled = ({ stallAfterMs }: { stallAfterMs?: number }, grewAt: bigint | undefined): boolean =>
  stallAfterMs !== undefined && grewAt !== undefined && Number(nowSeconds() - grewAt) * 1000 > stallAfterMs;

export const gravest = (applies: Record<Condition, boolean>): Condition | null =>
  CONDITIONS.find((condition) => applies[condition]) ?? null;

/** How a log is doing, in one or two words. An earlier release's API has only `state`. */
export function stateWords({
  state,
  condition,
  enabled,
}: {
  state: string;
  condition?: Condition | null;
  enabled?: boolean;
}): string[] {
  const word = enabled === false ? 'off' : state;
  if (!condition) return [word];
  return word === 'ok' ? [condition] : [condition, word];
}

export interface Notice {
  code: 'pin_ahead' | 'key_gone' | 'list_differs';
  message: string;
}

export const OTHER_KEY =
  'a list gives it a key that we do not accept, and checkpoints under that key are refused';

/** Whether the log's heads are refused until the operator acts. */
export const isBlocking = ({ code, message }: Notice): boolean =>
  code === 'pin_ahead' || message.startsWith(OTHER_KEY);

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
