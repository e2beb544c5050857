// The Python witness's signed-tree-head file.

import { badSignature, isBadSignature } from '../../errors.js';
import type { LogAdapter, SignedHead } from '../../log.js';
import { withoutPadding } from '../../text/saved.js';

export const isPythonHead = (firstLine: string): boolean => /^\s*\w+=/.test(firstLine);

/** The file does not name its log, so the signature must. */
export function openPythonHead(saved: string, logs: LogAdapter[]): { id: string; head: SignedHead } {
  // The signature covers the values, and not the lines that they are on.
  const text = withoutPadding(saved).replace(/\n+/g, '\n');
  const protocol = /^key_hash=/m.test(text) ? 'st/v0' : 'sigsum/v0';
  for (const log of logs.filter((each) => each.format === protocol)) {
    try {
      return { id: log.id, head: log.open(text) };
    } catch (error) {
      if (!isBadSignature(error)) throw error;
    }
  }
  throw badSignature('no v0 log in the config has signed this head; add its [[log]] table first');
}
