import type { HeadFormat } from '../protocol.js';
import { AsciiMessage, encodeErrorReply } from './ascii.js';
import { DIALECTS, type V0Protocol } from './dialects.js';
import { readExportedV0Head } from './import.js';
import { dialectOf, isV0Proof, openTrustedV0Head, readV0Proof } from './verify.js';

const keyHashOf = (cosignature: string): string => new AsciiMessage(cosignature).string('key_hash');

export const v0Format = (name: V0Protocol): HeadFormat => ({
  name,
  cosignedPath: `${name}/get-tree-head-cosigned`,
  errorReply: (path, message) => (path.includes('/v0/') ? encodeErrorReply(message) : undefined),
  exclusiveKeyOf: DIALECTS[name].headNamesLog ? undefined : keyHashOf,
  isHead: (text) => dialectOf(text) === name,
  isProof: isV0Proof,
  openTrusted: (text, logs, primitives) => openTrustedV0Head(name, text, logs, primitives),
  readProof: readV0Proof,
  readExported: (head, known, primitives) => readExportedV0Head(name, head, known, primitives),
});
