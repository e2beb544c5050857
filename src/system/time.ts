import { setTimeout as sleep } from 'node:timers/promises';
import { nowSeconds } from '../lib/clock.js';

/** Waits for the next second, so that whatever was dated before the call is dated before the result. */
export async function nextSecond(): Promise<bigint> {
  const next = nowSeconds() + 1n;
  await sleep(Number(next) * 1000 - Date.now());
  return next;
}

/** Waits, and says whether to go on: false as soon as `signal` aborts. */
export const pause = (ms: number, signal: AbortSignal): Promise<boolean> =>
  sleep(ms, true, { signal }).catch(() => false);

/** As people say it, rounded down. */
export function duration(seconds: number): string {
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} days`;
}

export const ago = (seconds: string | null): string =>
  seconds === null ? 'never' : `${duration(Math.max(0, Number(nowSeconds() - BigInt(seconds))))} ago`;

export const MAX_RETRY_AFTER_MS = 3_600_000;

/** A second after the first failure, and twice as long after each further one, unless the server asks for more. */
export const backOff = (failuresInARow: number, maxMs: number, retryAfterMs = 0): number =>
  Math.max(Math.min(1000 * 2 ** (failuresInARow - 1), maxMs), Math.min(retryAfterMs, MAX_RETRY_AFTER_MS));
