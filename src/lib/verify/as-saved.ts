// Heads and proofs as they arrive: saved, pasted, indented.
import { FormatError } from '../errors.js';
import { restoreWireText, tidy } from '../text/saved.js';
import type { Findings } from './head.js';

function damageTo(saved: string): string {
  if (/[ \t]$/m.test(saved)) return '; a line ends in a space, which saving may have added';
  const [origin = ''] = saved.trimStart().split('\n', 1);
  const isRecoded = /[^ -~]|\?/.test(origin) && !/^\s?— /m.test(saved);
  return isRecoded ? '; saving has changed its encoding, and with that the signed first line' : '';
}

function attempt(text: string, check: (text: string) => Findings): Findings | undefined {
  try {
    return check(text);
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}

/** A signed line may really start or end with a space, so the log's signature decides whether those stay. */
export function checkAsSaved(saved: string, check: (text: string) => Findings): Findings {
  const [kept, trimmed] = [restoreWireText(saved), tidy(saved)];
  const withSpaces = kept === trimmed ? undefined : attempt(kept, check);
  if (withSpaces?.opened) return withSpaces;
  const findings = check(trimmed);
  if (findings.opened) return findings;
  return { checks: findings.checks.map((each) => ({ ...each, detail: each.detail + damageTo(saved) })) };
}
