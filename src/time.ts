import { setTimeout as sleep } from 'node:timers/promises';

/** Never zero, which in a cosignature would mean that it has no time. */
export const nowSeconds = (): bigint => BigInt(Math.max(1, Math.floor(Date.now() / 1000)));

/** Waits, and says whether to go on: false as soon as `signal` aborts. */
export const pause = (ms: number, signal: AbortSignal): Promise<boolean> =>
  sleep(ms, true, { signal }).catch(() => false);

/** A time in the past, as people say it. */
export function ago(seconds: bigint | string | null, now = nowSeconds()): string {
  if (seconds === null) return 'never';
  const age = Math.max(0, Number(now - BigInt(seconds)));
  if (age < 120) return `${age} s ago`;
  if (age < 7200) return `${Math.floor(age / 60)} min ago`;
  return age < 172_800 ? `${Math.floor(age / 3600)} h ago` : `${Math.floor(age / 86_400)} days ago`;
}
