// The library. Whatever is exported here is supported for good, and runs in a browser.

export { collectCosignatures, formatProof } from './lib/collect/index.js';
export type { CollectOptions, CollectResult } from './lib/collect/types.js';
export { type Signer, signerFromSeed } from './lib/crypto/primitives.js';
export { FormatError } from './lib/errors.js';
export { emptyRoot, hashLeaf, hashNode, type TreeHead } from './lib/merkle/hash.js';
export { verifyConsistency, verifyInclusion } from './lib/merkle/verify.js';
export { V0Client } from './lib/protocols/v0/client.js';
export * as v0 from './lib/protocols/v0/index.js';
export * as px from './lib/px/index.js';
export { RequestError, type RequestOptions } from './lib/request.js';
export { verifyEvidence, verifyHead, verifyProof } from './lib/verify/index.js';
export type {
  EvidenceOptions,
  EvidenceResult,
  HeadOptions,
  HeadResult,
  ProofOptions,
} from './lib/verify/types.js';
