// Whether a log is lying, stuck or slow. The API, the page, `status` and the metrics all take their words from here.
import { nowSeconds } from '../lib/clock.js';

/** The gravest first. */
export const CONDITIONS = ['forked', 'stalled', 'lagging'] as const;
export type Condition = (typeof CONDITIONS)[number];

export const isStalled = ({ stallAfterMs }: { stallAfterMs?: number }, grewAt: bigint | undefined): boolean =>
  stallAfterMs !== undefined && grewAt !== undefined && Number(nowSeconds() - grewAt) * 1000 > stallAfterMs;

export const gravest = (holds: Record<Condition, boolean>): Condition | null =>
  CONDITIONS.find((condition) => holds[condition]) ?? null;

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
