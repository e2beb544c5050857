// What `import` reads of v0 heads: our exports, and the Python witness's signed-tree-head file.
import { hashKey, type Primitives, SIGNATURE_BYTES } from '../../crypto/primitives.js';
import { fromHex, toHex } from '../../encoding.js';
import { badSignature } from '../../errors.js';
import type { LogAdapter, SignedHead } from '../../log.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { withoutPadding } from '../../text/saved.js';
import { type ExportedHead, type KnownKeys, openUnderAny, type ReadExport } from '../protocol.js';
import { AsciiMessage } from './ascii.js';
import { DIALECTS, type V0Protocol } from './dialects.js';
import { checkV0Head, decodeHead } from './heads.js';
import { treeHeadMessage } from './message.js';

export function readExportedV0Head(
  protocol: V0Protocol,
  { log_id, signed, cosignature }: ExportedHead,
  { log, witnessKeys }: KnownKeys,
  primitives: Primitives,
): ReadExport {
  if (log?.origin !== undefined) throw badSignature(`the log is not a ${protocol} log`);
  const fields = new AsciiMessage(signed);
  const head = {
    timestamp: fields.number('timestamp'),
    size: fields.number('tree_size'),
    root: fields.bytes('root_hash', HASH_BYTES),
  };
  const logSigned = log !== undefined;
  // The log may be configured in the other dialect now.
  for (const { publicKey } of log?.keys ?? [])
    checkV0Head({ protocol, publicKey }, decodeHead({ protocol, publicKey }, signed), primitives);
  if (cosignature === '') return { ...head, logSigned, cosigned: false };

  const { cosignatureKey, headNamesLog } = DIALECTS[protocol];
  const ours = new AsciiMessage(cosignature);
  const key = witnessKeys.find((each) => toHex(hashKey(each)) === ours.string('key_hash'));
  if (!key) return { ...head, logSigned, cosigned: false };
  // The id is the hash of the log's key, which is all that the message needs of it.
  const message = treeHeadMessage(head, headNamesLog ? fromHex(log_id, HASH_BYTES, 'log_id') : undefined);
  if (!primitives.verifyEd25519(ours.bytes(cosignatureKey, SIGNATURE_BYTES), message, key))
    throw badSignature('our cosignature does not verify');
  return { ...head, logSigned, cosigned: true };
}

export const isPythonHead = (firstLine: string): boolean => /^\s*\w+=/.test(firstLine);

/** The file does not name its log, so the signature must. */
export function openPythonHead(saved: string, logs: LogAdapter[]): { id: string; head: SignedHead } {
  // The signature covers the values, and not the lines that they are on.
  const text = withoutPadding(saved).replace(/\n+/g, '\n');
  const protocol = /^key_hash=/m.test(text) ? 'st/v0' : 'sigsum/v0';
  return openUnderAny(
    logs.filter(({ format }) => format === protocol),
    (log) => ({ id: log.id, head: log.open(text) }),
    'no v0 log in the config has signed this head; add its [[log]] table first',
  );
}
