// Checks the signatures on an exported head, also when its log has left the config and its key is unknown.

import type { Primitives } from '../../lib/crypto/primitives.js';
import { badSignature } from '../../lib/errors.js';
import { sameTree } from '../../lib/merkle/hash.js';
import type { KnownKeys } from '../../lib/protocols/protocol.js';
import { formatNamed } from '../../lib/protocols/table.js';
import type { CosignedHead } from '../../witness/store.js';
import type { HeadLine } from './lines.js';

/** Every signature by a known key must hold. Without any, only the tree is kept, which is all that the promise needs. */
export function checkHeadLine(line: HeadLine, known: KnownKeys, primitives: Primitives): CosignedHead {
  const { protocol, size, root_hash: root, signed, cosignature, cosigned_at: cosignedAt, trust } = line;
  // No cosigner has an empty tag, so the head is cosigned afresh when it is next offered.
  const head = {
    protocol,
    size,
    root,
    timestamp: null,
    signed,
    cosignature,
    cosigner: '',
    cosignedAt,
    trust,
  };
  if (signed === '' && cosignature === '') return head;
  const read = formatNamed(protocol).readExported(line, known, primitives);
  if (!sameTree(read, head)) throw badSignature('size or root_hash is not what was signed');
  const { timestamp, logSigned, cosigned } = read;
  // What we could not check must not pass for ours, or accuse the log.
  return {
    ...head,
    timestamp,
    signed: cosigned || logSigned ? signed : '',
    cosignature: cosigned ? cosignature : '',
  };
}
