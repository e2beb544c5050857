import { allHold } from '../checklist.js';
import type { OpenedHead } from '../protocols/protocol.js';
import type { Findings } from './head.js';
import type { HeadResult } from './types.js';

// Kept out of the result, where a caller could take it for a verified head.
const signedByLog = new WeakMap<HeadResult, OpenedHead>();

/** For the commands' reports: the head that the log has signed, also if another check has failed. */
export const logSignedHeadOf = (result: HeadResult): OpenedHead | undefined => signedByLog.get(result);

export function resultOf({ checks, opened }: Findings): HeadResult {
  if (!opened) return { ok: false, checks };
  const { log, head } = opened;
  // The root shares its buffer with other values.
  const tree = { origin: log.origin, size: head.size, root: Uint8Array.from(head.root) };
  const result: HeadResult = allHold(checks)
    ? { ok: true, checks, logId: log.id, head: tree }
    : { ok: false, checks };
  signedByLog.set(result, opened);
  return result;
}
