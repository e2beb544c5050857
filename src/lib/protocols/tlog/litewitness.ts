// A line of `witnessctl list-logs`.

import * as v from 'valibot';
import { fromBase64 } from '../../encoding/base64.js';
import { fromDecimal } from '../../encoding/u64.js';
import type { SignedHead } from '../../log.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { conform, parsed } from '../../text/fields.js';
import { listOf } from '../../text/json.js';
import { checkOrigin } from './checkpoint.js';
import { TLOG } from './heads.js';

const lineSchema = v.object({
  origin: parsed(checkOrigin),
  size: v.pipe(v.number(), v.transform(String), parsed(fromDecimal)),
  root_hash: parsed((text, what) => fromBase64(text, what, HASH_BYTES)),
  keys: v.nullish(listOf(v.string()), []),
});

/** The head has no signature to check. */
export function readLitewitnessLine(value: unknown): { origin: string; vkeys: string[]; head: SignedHead } {
  const { origin, size, root_hash: root, keys } = conform(lineSchema, value);
  return { origin, vkeys: keys, head: { protocol: TLOG, size, root, timestamp: null, signed: '' } };
}
