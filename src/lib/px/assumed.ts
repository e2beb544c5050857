// All that the PX-TL guidelines leave open, and that we therefore assume. docs/px.md lists the same.
import canonicalize from 'canonicalize';
import * as v from 'valibot';
import { fromBase64Url, fromDecimal } from '../encoding.js';
import { FormatError } from '../errors.js';
import { HASH_BYTES, type TreeHead } from '../merkle/hash.js';
import { conform, parsed } from '../text/fields.js';
import { listOf } from '../text/json.js';
import { quote } from '../text/quote.js';

// The tree is RFC 6962's, with `leaf_hash` as the leaf node.
export { verifyConsistency, verifyInclusion } from '../merkle/verify.js';

/** Allowed between any two clocks. */
export const CLOCK_DRIFT_MS = 60_000;

/** The answer to a request for the proof of a leaf that is not in the tree. */
export const NOT_INCLUDED_STATUS = 404;

/** RFC 8785. */
export const canonicalJson = (value: unknown): string => canonicalize(value) ?? '';

export const hash = parsed((text, what) => fromBase64Url(text, what, HASH_BYTES));
const u64 = v.pipe(v.union([v.number(), v.string()]), v.transform(String), parsed(fromDecimal));
const member = { public_key_b64u: v.string(), status: v.string() };

const trustStore = v.object({
  logs: listOf(v.object({ log_id: v.string(), ...member })),
  issuers: listOf(v.object({ issuer_id: v.string(), ...member })),
});

export type TrustStore = v.InferOutput<typeof trustStore>;

export const readTrustStore = (payload: unknown): TrustStore =>
  conform(v.object({ payload: trustStore }), { payload }).payload;

/** How a tree head is signed is unknown, so this is only the registry's word. */
export function readTreeHead(reply: unknown): TreeHead {
  const { tree_size, root_hash } = conform(v.object({ tree_size: u64, root_hash: hash }), reply);
  return { size: tree_size, root: root_hash };
}

/** The path is the reply's one array, whatever its name. */
export function readPath(reply: unknown): Uint8Array[] {
  const fields = Object.entries(conform(v.looseObject({}), reply));
  const [first, second] = fields.filter(([, value]) => Array.isArray(value));
  if (!first) throw new FormatError('the array of hashes is missing');
  const [name, path] = first;
  if (second)
    throw new FormatError(`both ${quote(name)} and ${quote(second[0])} could be the array of hashes`);
  return conform(v.object({ path: listOf(hash) }), { path }).path;
}

export const readLeafIndex = (reply: unknown): bigint =>
  conform(v.object({ leaf_index: u64 }), reply).leaf_index;
