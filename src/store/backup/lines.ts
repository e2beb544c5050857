// The lines of an export. Released exports must import for ever: add fields and types, or raise the version.
import * as v from 'valibot';
import { fromDecimal, fromHex, toHex } from '../../lib/encoding.js';
import { HASH_BYTES } from '../../lib/merkle/hash.js';
import { FORMAT_NAMES } from '../../lib/protocols/formats.js';
import { checkOrigin } from '../../lib/protocols/tlog/checkpoint.js';
import { parsed } from '../../lib/text/fields.js';
import { evidenceSchema } from '../../lib/verify/evidence.js';

const hash = parsed((text, what) => toHex(fromHex(text, HASH_BYTES, what)));

const head = {
  log_id: hash,
  protocol: v.picklist(FORMAT_NAMES),
  size: parsed(fromDecimal),
  root_hash: parsed((text, what) => fromHex(text, HASH_BYTES, what)),
  signed: v.string(),
  cosignature: v.string(),
  cosigned_at: v.pipe(parsed(fromDecimal), v.maxValue(2n ** 40n, '% is not a time')),
  trust: v.picklist(['first_use', 'pinned', 'imported']),
};

const keys = { log_keys: v.optional(v.array(v.string())), revoked_keys: v.optional(v.array(v.string())) };

export const lineSchema = v.variant('type', [
  v.object({
    type: v.literal('header'),
    format: v.literal('treewitness-export/v1'),
    witness_key: hash,
    exported_at: v.string(),
    handover: v.optional(v.string()),
    handovers: v.optional(v.array(v.string()), []),
    /** The hashes of the further witness keys that have cosigned with the store. */
    keys: v.optional(v.array(hash), []),
  }),
  v.object({ type: v.literal('binding'), key_hash: hash, log_id: hash }),
  v.object({
    type: v.literal('log'),
    origin: parsed(checkOrigin),
    vkeys: v.array(v.string()),
    qpd: v.optional(v.pipe(v.number(), v.minValue(1, '% must be at least 1'))),
    contact: v.optional(v.string()),
    ...keys,
  }),
  // A log's history comes oldest first, just before its head.
  v.object({ type: v.literal('history'), ...head }),
  v.object({ type: v.literal('head'), ...head, ...keys, dumped: v.optional(v.string()) }),
  v.object({ type: v.literal('evidence'), evidence: evidenceSchema, acknowledged: v.optional(v.boolean()) }),
  v.object({ type: v.literal('end'), lines: v.number() }),
]);

export type WrittenLine = v.InferInput<typeof lineSchema>;
export type Line = v.InferOutput<typeof lineSchema>;
export type HeadLine = Extract<Line, { type: 'head' | 'history' }>;
