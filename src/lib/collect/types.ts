// What a log gives and gets when it gathers cosignatures. It is all public, so it names no inner type.

import type { RequestOptions } from '../request.js';

export interface CollectOptions extends RequestOptions {
  /** The content of a tlog-policy or Sigsum policy file. Its witnesses are asked at their URLs. */
  policy: string | Uint8Array;
  /** The log's own key, if the policy lists no log. */
  logKeys?: readonly string[];
  /** The first line that the checkpoint must have. */
  origin?: string;
  /** A cosignature that a verifier with this `maxAge` would not count is `invalid`. */
  maxAge?: string;
  /** The RFC 6962 consistency proof, for 0 < `oldSize` < `newSize`. `timeoutMs` does not limit it, but `signal` does. */
  proof(oldSize: bigint, newSize: bigint): readonly Uint8Array[] | Promise<readonly Uint8Array[]>;
  /** The size that the witnesses are likely to have. A good guess saves each a request. Default: 0. */
  oldSize?: bigint;
  /** How long to wait for the others once the quorum has cosigned. Default: 2 seconds. */
  graceMs?: number;
}

/** What one of the policy's witnesses answered. */
export interface WitnessAnswer {
  witness: string;
  /**
   * `ahead`: it has a larger tree. `refused`: a status other than 200 or 409. `down`: no reply. `slow`: none within
   * `graceMs` of the quorum. `invalid`: a bad reply. `no_proof`: the log gave none from its size.
   */
  state: 'cosigned' | 'ahead' | 'refused' | 'down' | 'slow' | 'invalid' | 'no_proof' | 'no_url';
  detail: string;
  /** If it has cosigned: when, in seconds since 1970. */
  time?: bigint;
}

export interface CollectResult {
  /** Whether the policy's quorum has cosigned in this call. */
  ok: boolean;
  /** The checkpoint, with each cosignature that has been verified. */
  note: string;
  answers: WitnessAnswer[];
}

/** Where an entry is in a checkpoint's tree. */
export interface Inclusion {
  index: bigint;
  /** The RFC 6962 inclusion proof, from the leaf's sibling up. */
  path: readonly Uint8Array[];
  /** For the application. Nothing signs it. */
  extra?: Uint8Array;
}
