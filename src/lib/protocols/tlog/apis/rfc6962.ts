// A CT log's API: RFC 6962, section 4. c2sp.org/static-ct-api, "Checkpoints", says how its head becomes a checkpoint.
import * as v from 'valibot';
import { fromBase64, fromDecimal, fromUtf8, toU64Bytes } from '../../../encoding.js';
import { FormatError } from '../../../errors.js';
import { HASH_BYTES, hashLeaf } from '../../../merkle/hash.js';
import { KeyType, type NoteKey } from '../../../note/keys.js';
import { encodeSignature } from '../../../note/note.js';
import { conform, parsed } from '../../../text/fields.js';
import { listOf, parseJson } from '../../../text/json.js';
import { encodeCheckpointText } from '../checkpoint.js';
import type { Api } from './api.js';

const u64 = v.pipe(v.number(), v.transform(String), parsed(fromDecimal));
const bytes = (length?: number) => parsed((text, what) => fromBase64(text, what, length));

const headSchema = v.object({
  tree_size: u64,
  timestamp: u64,
  sha256_root_hash: bytes(HASH_BYTES),
  tree_head_signature: bytes(),
});
const proofSchema = v.object({ consistency: listOf(bytes(HASH_BYTES)) });
const entriesSchema = v.object({ entries: v.tuple([v.object({ leaf_input: bytes() })]) });

/** Its name is the log's origin. */
function ctKeyAmong(keys: readonly NoteKey[]): NoteKey {
  const [key, another] = keys.filter(({ type }) => type === KeyType.ct);
  if (key && !another) return key;
  throw new FormatError(
    'a log of the API "rfc6962" has one CT key: P-256 in base64 or PEM, or a vkey of type 5',
  );
}

export const rfc6962: Api = {
  name: 'rfc6962',
  headPath: 'ct/v1/get-sth',
  checkKeys: ctKeyAmong,
  headIn(reply, { keys }) {
    const head = conform(headSchema, parseJson(reply));
    const key = ctKeyAmong(keys);
    const text = encodeCheckpointText(key.name, { size: head.tree_size, root: head.sha256_root_hash });
    return `${text}\n${encodeSignature(key, toU64Bytes(head.timestamp, 'timestamp'), head.tree_head_signature)}`;
  },
  proof: (server, oldSize, newSize) =>
    server.get(
      `ct/v1/get-sth-consistency?first=${oldSize}&second=${newSize}`,
      (reply) => conform(proofSchema, parseJson(fromUtf8(reply))).consistency,
    ),
  firstLeaf: (server) =>
    server.get('ct/v1/get-entries?start=0&end=0', (reply) =>
      hashLeaf(conform(entriesSchema, parseJson(fromUtf8(reply))).entries[0].leaf_input),
    ),
};
