// The library. Whatever is exported here is supported for good, and runs in a browser.
export { RequestError, type RequestOptions } from './client/http.js';
export { V0Client } from './client/v0.js';
export { FormatError } from './formats/errors.js';
export { type Signer, signerFromSeed } from './formats/primitives.js';
export * as v0 from './formats/v0/index.js';
export { emptyRoot, hashLeaf, hashNode, type TreeHead } from './merkle/hash.js';
export { verifyConsistency, verifyInclusion } from './merkle/verify.js';
export * as px from './px/index.js';
