// What callers of the verifiers give and get. It is all public, so it names no inner type.

import type { Check } from '../checks.js';
import type { EvidenceKind } from '../forks/evidence.js';
import type { TreeHead } from '../merkle/hash.js';

/** Which logs to trust. It needs a `policy` that lists logs, or `logKeys`. */
export interface EvidenceOptions {
  /** The content of a tlog-policy or Sigsum policy file, up to 1 MiB. */
  policy?: string | Uint8Array;
  /**
   * Each is a vkey, PEM, base64 SPKI, or an Ed25519 key as hex or as in an OpenSSH .pub file. A CT log's needs `origin`.
   * If `policy` lists logs, these only choose among them.
   */
  logKeys?: readonly string[];
  /** The first line that a checkpoint must have. Without it and a policy, any that the key has signed will do. */
  origin?: string;
  /** Each is a vkey, or an Ed25519 key in hex. For evidence, each must have cosigned both of its heads. */
  witnesses?: readonly string[];
}

/** Which logs and witnesses to trust. Give `policy` or `witnesses`; with neither, no cosignature is needed. */
export interface HeadOptions extends EvidenceOptions {
  /** How many of `witnesses` must have cosigned: a number, "any" or "all". Default: all. */
  threshold?: number | string;
  /** Counts only cosignatures that are so fresh, such as "1h" or "30d". Without it, any age will do. */
  maxAge?: string;
  /** Accepts only this kind of head. The names are those of the config. */
  protocol?: string;
}

/** Whom to trust, and what the proof is for. */
export interface ProofOptions extends HeadOptions {
  /** A tlog entry's exact bytes, or the file that was submitted to a Sigsum or v0 log. */
  leaf?: Uint8Array;
  /** For a tlog-proof or v0 proof, in place of `leaf`: the SHA-256 of a zero byte and the leaf. A string is hex or base64. */
  leafHash?: string | Uint8Array;
  /** For a Sigsum or v0 proof, in place of `leaf`: the plain SHA-256 of the file. A string is hex or base64. */
  fileHash?: string | Uint8Array;
  /**
   * For a Sigsum or v0 proof: one of these must have signed the leaf. Each is an Ed25519 key, as hex or as in an
   * OpenSSH .pub file. Without them, the leaf may be anyone's.
   */
  submitterKeys?: readonly string[];
}

/** `ok` if no check has failed. Only then has it the other fields. Witnesses know the log by its `logId`. */
export type HeadResult =
  | {
      ok: true;
      checks: Check[];
      logId: string;
      head: TreeHead & { origin: string | undefined };
      /** The latest by each given witness, in seconds since 1970. One `counts` unless `maxAge` rules it out. */
      cosignatures: { witness: string; time: bigint; counts: boolean }[];
    }
  | { ok: false; checks: Check[]; logId?: undefined; head?: undefined; cosignatures?: undefined };

/** `ok` if the evidence verifies. Only then is there a `logId`, and a `kind`. All but `shrunk_tree` are forks. */
export type EvidenceResult =
  | { ok: true; checks: Check[]; logId: string; kind: EvidenceKind }
  | { ok: false; checks: Check[]; logId?: undefined; kind?: undefined };
