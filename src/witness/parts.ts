// What the witness is given.

import type { Finding } from '../lib/forks/history.js';
import type { Prover } from '../lib/forks/relation.js';
import type { Cosigner, LogAdapter } from '../lib/log.js';
import type { Sha256, TreeHead } from '../lib/merkle/hash.js';
import type { Store } from './store.js';

export interface WitnessedLog {
  id: string;
  /** For people. Nothing is stored under it. */
  name: string;
  adapter: LogAdapter;
  cosigner: Cosigner;
  /** A head that ours must come to extend. Without one, the first head is trusted as it comes. */
  trustedHead?: TreeHead;
}

/** What may help to place a head. */
export interface Leads {
  prover?: Prover;
  /** The size from which the proof that came with it starts. */
  from?: bigint;
  /** The peer that has cosigned it. */
  holder?: string;
}

/** What the operator must hear of, whatever becomes of the request. */
export type Incident =
  | { kind: 'fork'; finding: Finding }
  | { kind: 'clock_step'; seconds: bigint }
  | ({ kind: 'own_cosignature'; lastSize: bigint | undefined; refused: boolean } & TreeHead);

export type Step = 'sign' | 'commit';

export interface WitnessParts {
  store: Store;
  /** Seconds since 1970. */
  now(): bigint;
  sha256: Sha256;
  /** Runs `work`, and may time it. */
  measure<T>(step: Step, work: () => Promise<T>): Promise<T>;
  report(log: WitnessedLog, incident: Incident): void;
}
