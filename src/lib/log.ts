// A log as all code outside protocols/ sees it.

import type { Signer } from './crypto/primitives.js';
import type { CheckSignature } from './crypto/signatures.js';
import type { Prover } from './forks/relation.js';
import type { TreeHead } from './merkle/hash.js';
import type { Subtree } from './merkle/subtree.js';
import type { Path } from './merkle/verify.js';
import type { PublicKey } from './note/keys.js';
import type { Note } from './note/note.js';
import type { RequestOptions } from './request.js';

/** A head whose log signature has been checked, in terms that no longer depend on the protocol. */
export interface SignedHead extends TreeHead {
  /** The name of its `HeadFormat`. */
  protocol: string;
  /** The log's own time in seconds, where its heads carry one. */
  timestamp: bigint | null;
  /** The head in the log's wire format, with the log's signatures and no others. */
  signed: string;
  /** The other signature lines that it came with, if any. They are not checked, and never stored. */
  otherSignatures?: string;
  /** The origin of the shard that has taken the log's place, by its server's unsigned word. It is never stored. */
  successor?: string;
}

/** With the old size from which it starts. */
export interface ConsistencyProof {
  from: bigint;
  path: Path;
}

/** Our signature lines, and their time. */
export interface Cosignature {
  cosignature: string;
  time: bigint;
}

export interface TimedSignature {
  signature: Uint8Array;
  time: bigint;
}

/** A key at the signer. That signs no bytes: it takes a head and its proof, and goes by its own clock. */
export interface RemoteKey extends Omit<Signer, 'sign'> {
  cosignCheckpoint(name: string, note: string, proof: ConsistencyProof): Promise<TimedSignature>;
  /** `namesLog` says whether the signed bytes end in the hash of the log's key. */
  cosignV0(
    head: TreeHead & { timestamp: bigint; logKeyHash: Uint8Array; namesLog: boolean },
    proof: ConsistencyProof,
  ): Promise<TimedSignature>;
  /** `tree` has this key's cosignature, if there is one. */
  cosignSubtree(
    name: string,
    subtree: Subtree,
    tree: TreeHead & TimedSignature & { origin: string },
    path: Path,
  ): Promise<TimedSignature>;
}

/** One in ssh-agent may sign more slowly than logs ask. */
export type WitnessKey = (Signer | RemoteKey) & { isInAgent?: boolean };

/** Signs one log's heads. Only witness/ calls `cosign` and `cosignSubtree`. */
export interface Cosigner {
  /** The Ed25519 key that cosigns. */
  publicKey: Uint8Array;
  /** Differs whenever the keys do, so that a head is cosigned again after they change. */
  tag: string;
  /** The hash of a key whose cosignatures do not name the log, and which may therefore serve only one. */
  exclusiveKey?: string;
  /** Whether its cosignatures carry our time, so that an unchanged head is worth signing again. */
  timestamped: boolean;
  /** The caller has verified the proof. The signer does so again. */
  cosign(head: SignedHead, time: bigint, proof: ConsistencyProof): Promise<Cosignature>;
  /** Only with a key that can. `path` joins the subtree to the tree of `note`, which has our cosignature. */
  cosignSubtree?(note: string, subtree: Subtree, path: Path): Promise<string>;
  /** Whether a cosignature on one head fits the other, whichever of the log's signatures each has. */
  hasSameSignedBytes(a: SignedHead, b: SignedHead): boolean;
  /** Our valid lines among a head's other signatures. It checks one for each key, however many claim to be ours. */
  findOwn(head: SignedHead): Cosignature | undefined;
}

/** A tree on which our own cosignature has been verified. */
export interface CosignedTree extends TreeHead {
  /** The cosignature's. */
  time: bigint;
  /** Whether the key that signs subtrees made it. */
  bySubtreeKey: boolean;
}

/** What a witness can sign with. */
export interface WitnessKeys {
  name: string;
  signer: WitnessKey;
  /** Its cosignatures name their log, so all logs that sign checkpoints share it. */
  checkpointCosigner: Cosigner;
}

/** A log's server. */
export interface Source extends Prover {
  /** The head to cosign, with the log's signature checked. */
  head(): Promise<SignedHead>;
  proof(oldSize: bigint, newSize: bigint): Promise<Uint8Array[]>;
  firstLeaf(treeSize: bigint): Promise<Uint8Array>;
  /** The origin of the head that it serves, if heads have one. Nothing is checked. */
  claimedOrigin?(): Promise<string>;
  /** The head that the log publishes with its cosignatures, if that is another and it has one. */
  cosignedHead?(): Promise<SignedHead | undefined>;
  /** Posts our cosignature, if the log has a place for it. `rotated` means that the log has moved to its next head. */
  deliver?(cosignedHead: string): Promise<'delivered' | 'rotated' | 'unknown_witness'>;
}

/** One log: its keys, and its protocol's ways of using them. */
export interface LogAdapter {
  /** The name of its `HeadFormat`, which its heads carry as `protocol`. */
  readonly format: string;
  /** Safety rule 3: the hash of its origin or of its key, never of its URL or label. */
  readonly id: string;
  /** The name that its heads give it, if they give one. */
  readonly origin?: string;
  readonly keys: readonly PublicKey[];
  /** The hashes of its keys whose signatures do not name the log, and which may therefore serve only one. */
  readonly exclusiveKeys: string[];
  /** How `source` reads it: the name of one of its protocol's APIs, or of a protocol that has only one. */
  readonly api: string;
  /** Reads a head in the log's wire format, and checks the log's signature. */
  open(text: string): SignedHead;
  /** Only if a head's `otherSignatures` cannot simply follow `signed`: both, as the log serves them. */
  asServed?(head: SignedHead): string;
  /** Only if the log may push checkpoints: as `open`, but `verify` checks each signature, perhaps on another thread. */
  openPushed?(checkpoint: Note & TreeHead & { origin: string }, verify: CheckSignature): Promise<SignedHead>;
  /** Those of its present and former keys that signed any of these heads, as people write them. */
  signingKeys(heads: SignedHead[], formerVkeys?: string[]): string[];
  cosigner(keys: WitnessKeys): Cosigner;
  source(url: string, options: RequestOptions): Source;
}
