import type { WitnessedLog } from '../witness/parts.js';
import { describePinAhead, pinAhead } from '../witness/pins.js';
import type { CosignedHead } from '../witness/store.js';

export interface Notice {
  code: 'pin_ahead' | 'key_gone' | 'list_differs';
  message: string;
}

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
