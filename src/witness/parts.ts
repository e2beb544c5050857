// What the decision is given.

import type { Cosigner, LogAdapter, SignedHead } from '../lib/log.js';
import type { Sha256, TreeHead } from '../lib/merkle/hash.js';
import type { Store } from './store.js';

export interface WitnessedLog {
  id: string;
  /** For people. Nothing is stored under it. */
  name: string;
  adapter: LogAdapter;
  cosigner: Cosigner;
  /** The pin: a head that the operator trusts, and that ours must extend. Without one, the first head is trusted. */
  trustedHead?: TreeHead;
}

/** Our cosignature was found on a tree that the store lacks. */
export interface Rollback extends TreeHead {
  kind: 'own_cosignature';
  lastSize: bigint | undefined;
  /** Whether the store is blocked for it. */
  blocked: boolean;
}

export type Warning = Rollback | { kind: 'clock_step'; seconds: bigint };

export interface Witness {
  store: Store;
  /** Seconds since 1970. */
  now(): bigint;
  sha256: Sha256;
  /** Tells the operator, whatever becomes of the request. */
  report(log: WitnessedLog, warning: Warning): void;
  /** Stores the evidence against a head that has blocked the store. Its request will not get that far. */
  keepEvidence(log: WitnessedLog, head: SignedHead): Promise<unknown>;
}
