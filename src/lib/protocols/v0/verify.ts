// v0 heads and proofs, under the keys that a verifier trusts.

import { type Check, check, checkSubmitter, noted } from '../../checks.js';
import { hashKey, type Primitives, portable } from '../../crypto/primitives.js';
import { equalBytes, toHex } from '../../encoding.js';
import { badSignature, FormatError, within } from '../../errors.js';
import type { Cosignature } from '../../log.js';
import { hashLeaf } from '../../merkle/hash.js';
import type { PublicKey } from '../../note/keys.js';
import {
  type GivenLeaf,
  type OpenedHead,
  openUnderAny,
  type ReadProof,
  type TrustedLog,
} from '../protocol.js';
import type { V0Log, V0Protocol } from './dialects.js';
import { endpoints } from './endpoints.js';
import { checkV0Head, decodeHead, encodeSigner } from './heads.js';
import { encodeLeaf, encodeTreeHead, verifyLeaf } from './trunnel.js';

/** The dialect in which a text is a head, if it is one. Only an st/v0 head has a key hash without a cosignature. */
export function dialectOf(text: string): V0Protocol | undefined {
  // A checkpoint's extension lines may look like anything.
  if (!/^tree_size=/m.test(text) || /^— /m.test(text)) return undefined;
  return /^key_hash=/m.test(text) && !/^cosignature=/m.test(text) ? 'st/v0' : 'sigsum/v0';
}

function openUnder(log: V0Log, text: string, primitives: Primitives): OpenedHead {
  const read = decodeHead(log, text);
  function cosignatureBy({ publicKey: witnessKey }: PublicKey): Cosignature | undefined {
    const hash = hashKey(witnessKey);
    const named = read.cosignatures.filter(({ keyHash }) => equalBytes(keyHash, hash));
    // A repeated line is verified only once, to limit the work that a stranger can cause.
    const distinct = new Map(named.map(({ signature }) => [toHex(signature), signature]));
    const verifies = (signature: Uint8Array) =>
      primitives.verifyEd25519(signature, encodeTreeHead(log, read), witnessKey);
    if (![...distinct.values()].every(verifies)) throw badSignature('its cosignature does not verify');
    // A v0 cosignature has no time of its own, but covers the head's.
    return named[0] && { cosignature: encodeSigner(log.protocol, named[0]), time: read.timestamp };
  }
  const { protocol: format, publicKey } = log;
  return {
    log: { format, id: toHex(hashKey(publicKey)), keys: [{ publicKey }] },
    head: checkV0Head(log, read, primitives),
    cosignatureBy,
  };
}

export function openTrustedV0Head(
  protocol: V0Protocol,
  text: string,
  logs: TrustedLog[],
  primitives = portable,
): OpenedHead {
  const open = ({ key }: TrustedLog) => openUnder({ protocol, publicKey: key.publicKey }, text, primitives);
  return openUnderAny(logs, open, 'the head has no valid signature by a given log key');
}

/** A checkpoint's extension lines may look like anything. */
export const isV0Proof = (text: string): boolean => /^leaf_index=/m.test(text) && !/^— /m.test(text);

/** A v0 proof holds its own leaf, whose checksum is the SHA-256 of what was submitted. */
function checkGivenLeaf(given: GivenLeaf, checksum: Uint8Array, leafHash: Uint8Array): Check {
  const [what, own, wanted] = given.fileHash
    ? ['checksum', checksum, given.fileHash]
    : ['hash', leafHash, given.leafHash];
  if (!wanted) return noted('leaf', 'not checked against a file, as none was given');
  const differs = `its ${what} is ${toHex(own)}, not ${toHex(wanted)}; is it for another file?`;
  return check('leaf', equalBytes(own, wanted), `its ${what} is the given one`, differs);
}

/** A v0 proof is three of the log's replies, with empty lines between: a leaf, its inclusion proof and a head. */
export function readV0Proof(text: string, given: GivenLeaf): ReadProof {
  const parts = text.trimEnd().split(/\n\n+/);
  const [leafText, proofText, headText] = ['checksum', 'leaf_index', 'root_hash'].map((key) =>
    parts.find((part) => `\n${part}`.includes(`\n${key}=`)),
  );
  if (parts.length !== 3 || new Set([leafText, proofText, headText, undefined]).size !== 4)
    throw new FormatError('expected a leaf, its inclusion proof and a head, with an empty line between each');
  return {
    head: `${headText}\n`,
    leafIn({ log, head }) {
      const [protocol, key] = [dialectOf(head.signed), log.keys[0]];
      if (!protocol || !key) throw new FormatError('a v0 leaf needs a v0 head');
      const { getLeaves, getInclusionProof } = endpoints({ protocol, publicKey: key.publicKey });
      const [leaf, another] = within('the leaf', () =>
        getLeaves.reply.decode(`${leafText}\n`, { startSize: 0n, endSize: 0n }),
      );
      if (!leaf || another) throw new FormatError('expected exactly one leaf');
      const leafHash = hashLeaf(encodeLeaf(leaf));
      const { leafIndex, path } = within('the inclusion proof', () =>
        getInclusionProof.reply.decode(`${proofText}\n`, { leafHash, treeSize: head.size }),
      );
      return {
        leafHash,
        index: leafIndex,
        path,
        checks: [
          checkGivenLeaf(given, leaf.checksum, leafHash),
          checkSubmitter(leaf.checksum, given.submitterKeys, (key) => verifyLeaf(leaf, key)),
        ],
      };
    },
  };
}
