// v0 heads in exports, whose log may have left the config.
import { concatBytes } from '@noble/hashes/utils.js';
import { hashKey, type Primitives, SIGNATURE_BYTES } from '../../crypto/primitives.js';
import { fromHex, toHex } from '../../encoding/hex.js';
import { badSignature } from '../../errors.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import type { ExportedHead, KnownKeys, ReadExport } from '../protocol.js';
import { V0Adapter } from './adapter.js';
import { AsciiMessage } from './ascii.js';
import { DIALECTS, type V0Protocol } from './dialects.js';
import { encodeTreeHead } from './trunnel.js';

export function readExportedV0Head(
  protocol: V0Protocol,
  { log_id, signed, cosignature }: ExportedHead,
  { log, witnessKeys }: KnownKeys,
  primitives: Primitives,
): ReadExport {
  if (log && !(log instanceof V0Adapter)) throw badSignature(`the log is not a ${protocol} log`);
  const fields = new AsciiMessage(signed);
  const head = {
    timestamp: fields.number('timestamp'),
    size: fields.number('tree_size'),
    root: fields.bytes('root_hash', HASH_BYTES),
  };
  const logSigned = log !== undefined;
  // The log may be configured in the other dialect now.
  if (log) new V0Adapter(protocol, log.publicKey, primitives).open(signed);
  if (cosignature === '') return { ...head, logSigned, cosigned: false };

  const { cosignatureKey, headNamesLog } = DIALECTS[protocol];
  const ours = new AsciiMessage(cosignature);
  const key = witnessKeys.find((each) => toHex(hashKey(each)) === ours.string('key_hash'));
  if (!key) return { ...head, logSigned, cosigned: false };
  // The id is the hash of the log's key, which is all that the message needs of it.
  const bare = encodeTreeHead({ protocol: 'st/v0', publicKey: key }, head);
  const message = headNamesLog ? concatBytes(bare, fromHex(log_id, HASH_BYTES, 'log_id')) : bare;
  if (!primitives.verifyEd25519(ours.bytes(cosignatureKey, SIGNATURE_BYTES), message, key))
    throw badSignature('our cosignature does not verify');
  return { ...head, logSigned, cosigned: true };
}
