// What a protocol's folder provides. table.ts and formats.ts list them all.

import * as v from 'valibot';
import type { Check } from '../checks.js';
import type { Primitives } from '../crypto/primitives.js';
import { parseEd25519Key } from '../crypto/spki.js';
import { badSignature, isBadSignature } from '../errors.js';
import type { Cosignature, LogAdapter, SignedHead } from '../log.js';
import type { TreeHead } from '../merkle/hash.js';
import type { NoteKey, PublicKey } from '../note/keys.js';
import { parsed } from '../text/fields.js';
import { parseDuration } from '../text/values.js';

/** What `protocol = "…"` stands for in a `[[log]]` table. */
export interface Protocol<Settings extends v.ObjectEntries = v.ObjectEntries> {
  name: string;
  /** Its settings in the table, beside `enabled`, `trusted_head` and `stall_after`. */
  settings(primitives: Primitives): Settings;
  /** The setting that makes two tables one log. */
  identifiedBy: string;
  configure(
    table: v.InferOutput<v.ObjectSchema<Settings, undefined>> & { enabled: boolean },
    primitives: Primitives,
  ): ConfiguredLog;
  /** The choices for `api`, if its logs are read in several ways. */
  apis?: string[];
  /** The log that an auditor means, and its URL as the adapter takes it. Throws if it cannot be of this protocol. */
  logOf(given: GivenLog): { adapter: LogAdapter; url: string | undefined };
}

export interface GivenLog {
  origin: string;
  keys: readonly PublicKey[];
  url?: string;
  api?: string;
}

export interface ConfiguredLog {
  adapter: LogAdapter;
  /** For people. Nothing is stored under it. */
  name: string;
  /** Without it, the log is not polled. */
  pull?: Pull;
  /** A witness key for this log alone. */
  keyFile?: string;
}

/**
 * How heads are written, and how to read one whose log is not configured. A protocol may extend another's format with
 * its own kinds of file, and keep that format's name.
 */
export interface HeadFormat {
  /** Stored and exported with each head, as `protocol`. */
  name: string;
  /** Where a witness serves its cosigned head, below the log's id. */
  cosignedPath: string;
  /** The name that a signed head gives its log, if it gives one. */
  originOf?(signed: string): string;
  /** The body of a failure at one of its paths, if that is not plain text. */
  errorReply?(path: string, message: string): string | undefined;
  /** Only if a cosignature does not name its log: the hash of the key that made one (safety rule 4). */
  exclusiveKeyOf?(cosignature: string): string;
  /** The default format has neither of these, and is given what no other recognises. */
  isHead?(text: string): boolean;
  isProof?(text: string): boolean;
  /** Throws unless one of these logs has signed the head. */
  openTrusted(text: string, logs: TrustedLog[], primitives?: Primitives): OpenedHead;
  /** Only in a format that extends another: throws unless this is a log of its own protocol. */
  checkLog?(log: OpenedHead['log']): unknown;
  /** Throws if `given` is not what such a proof takes. */
  readProof(text: string, given: GivenLeaf): ReadProof;
  /** Throws if a signature by a known key does not verify. */
  readExported(head: ExportedHead, known: KnownKeys, primitives: Primitives): ReadExport;
}

/** A log key that a verifier trusts. */
export interface TrustedLog {
  key: PublicKey;
  /** The only origin that the key may sign for, if there is one. */
  origin?: string;
  url?: string;
}

/** A head whose log signature has been verified. */
export interface OpenedHead {
  log: Pick<LogAdapter, 'format' | 'id' | 'origin' | 'keys'>;
  head: SignedHead;
  /** The key's latest, as lines that may follow `head.signed`. Throws if one names this key and does not verify. */
  cosignatureBy(key: PublicKey): Cosignature | undefined;
}

/** What a verifier says of the leaf that a proof is for. */
export interface GivenLeaf {
  leafHash?: Uint8Array;
  /** The plain SHA-256 of its file, if there is one. */
  fileHash?: Uint8Array;
  submitterKeys?: Uint8Array[];
}

export interface ReadProof {
  head: string;
  /** What the proof claims of the tree, and any further checks of its leaf. */
  leafIn(opened: OpenedHead): { leafHash: Uint8Array; index: bigint; path: Uint8Array[]; checks: Check[] };
}

export interface ExportedHead {
  log_id: string;
  signed: string;
  cosignature: string;
}

export interface KnownKeys {
  log: LogAdapter | undefined;
  /** The Ed25519 keys with which this witness may have cosigned for it. */
  witnessKeys: Uint8Array[];
  noteKeys: NoteKey[];
}

export type ReadExport = TreeHead & { timestamp: bigint | null; logSigned: boolean; cosigned: boolean };

/** Where a log is polled, and how. */
export interface Pull {
  url: string;
  intervalMs: number;
  timeoutMs: number;
}

/** Settings that several protocols' `[[log]]` tables have. */
export const polling = {
  poll_interval: v.optional(parsed(parseDuration), '10s'),
  timeout: v.optional(parsed(parseDuration), '10s'),
};

export const pullFrom = (
  url: string | undefined,
  table: { poll_interval: number; timeout: number },
): Pull | undefined =>
  url === undefined ? undefined : { url, intervalMs: table.poll_interval, timeoutMs: table.timeout };

export const ed25519Key = (primitives: Primitives) =>
  parsed((text, what) => parseEd25519Key(text, what, primitives));

/** For a head that does not name its log: opens it under the first candidate that has signed it, or throws `message`. */
export function openUnderAny<Candidate, Opened>(
  candidates: Candidate[],
  open: (candidate: Candidate) => Opened,
  message: string,
): Opened {
  for (const candidate of candidates) {
    try {
      return open(candidate);
    } catch (error) {
      if (!isBadSignature(error)) throw error;
    }
  }
  throw badSignature(message);
}
