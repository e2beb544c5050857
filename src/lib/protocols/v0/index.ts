export { hashKey } from '../../crypto/primitives.js';
export { type AsciiField, AsciiMessage } from './ascii.js';
export type { V0Log as Log, V0Protocol as Protocol } from './dialects.js';
export {
  endpoints,
  type V0Endpoint as Endpoint,
  type V0InclusionProof as InclusionProof,
  type V0Submission as Submission,
} from './endpoints.js';
export type {
  V0Cosignature as Cosignature,
  V0CosignedHead as CosignedHead,
  V0SignedHead as SignedHead,
} from './heads.js';
export type { V0TreeHead as TreeHead } from './message.js';
export {
  decodeLeaf,
  decodeMessage,
  decodeTreeHead,
  encodeLeaf,
  encodeMessage,
  encodeTreeHead,
  signLeaf,
  signTreeHead,
  type V0Leaf as Leaf,
  type V0Message as Message,
  verifyLeaf,
  verifyTreeHead,
} from './trunnel.js';
