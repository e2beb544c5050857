// Settings that several protocols' `[[log]]` tables have.
import * as v from 'valibot';
import { type Primitives, parseHexKey } from '../crypto/primitives.js';
import { parsed } from '../text/fields.js';
import { parseDuration } from '../text/values.js';

/** Where a log is polled, and how. */
export interface Pull {
  url: string;
  intervalMs: number;
  timeoutMs: number;
}

export const polling = {
  poll_interval: v.optional(parsed(parseDuration), '10s'),
  timeout: v.optional(parsed(parseDuration), '10s'),
};

export const pullFrom = (
  url: string | undefined,
  table: { poll_interval: number; timeout: number },
): Pull | undefined =>
  url === undefined ? undefined : { url, intervalMs: table.poll_interval, timeoutMs: table.timeout };

export const hexKey = (primitives: Primitives) => parsed((text, what) => parseHexKey(text, what, primitives));
