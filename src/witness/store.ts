import type { Dossier } from '../lib/forks/history.js';
import type { SignedHead } from '../lib/log.js';

/** Why we believe a log's first head. */
export type Trust = 'first_use' | 'pinned' | 'imported';

export interface CosignedHead extends SignedHead {
  /**
   * Our signature lines. Appended to `signed`, they give the cosigned head in the log's wire format.
   * A head imported from another program has none, and `signed` is empty too if that program kept no signature.
   */
  cosignature: string;
  /** The tag of the `Cosigner` that made them. */
  cosigner: string;
  /** In seconds, by our clock. For one log, it goes back only if the clock does by over a minute. */
  cosignedAt: bigint;
  trust: Trust;
}

/** The heads at which a tree grew are numbered from 0. These are the ones still kept, without `end`. */
export type HistorySpan = [start: number, end: number];

export interface StoredHead extends CosignedHead {
  history: HistorySpan;
  /** The bytes by which this log's heads have exceeded an ordinary one, summed over all that were ever kept. */
  excess: number;
  /** When we first held a head of this size. Format 1 did not note it. */
  grewAt: bigint | undefined;
  /** How often this log's head has been written. */
  revision: number;
}

export interface Tenure {
  /** When the store was made or last recovered. */
  since: bigint;
  /** The roots, in hex, whose loss the operator has accepted. A wrong clock may have dated them later. */
  excused: string[];
}

/** The witness's memory. Reads show only what is on disk, and a write that throws may or may not have happened. */
export interface Store {
  head(id: string): Promise<StoredHead | undefined>;
  /** Throws if the store is known to be retired or refused. A commit would find out in any case. */
  requireService(): Promise<unknown>;
  /** Throws if no head could be committed now. */
  check(): Promise<void>;
  /** Stores `next` durably if `last` is still the log's head, and says whether it was. */
  commit(id: string, last: StoredHead | undefined, next: CosignedHead): Promise<boolean>;
  /** Like `commit`, for a head that is not cosigned now. `earlier` heads go into the history, oldest first. */
  restore(
    id: string,
    last: StoredHead | undefined,
    earlier: CosignedHead[],
    head: CosignedHead,
  ): Promise<boolean>;
  pastHeads(id: string, last: StoredHead): AsyncIterable<CosignedHead>;
  /** The kept heads of this size, the next smaller and the next larger, as far as there are any. */
  headsAround(id: string, last: StoredHead, size: bigint): Promise<CosignedHead[]>;
  dossier(id: string): Promise<Dossier>;
  /** Stores the dossier that `revise` gives, if any, and gives its result. After a race, it is called again. */
  reviseDossier<Revised extends { dossier: Dossier }>(
    id: string,
    revise: (dossier: Dossier) => Revised | undefined,
  ): Promise<Revised | undefined>;
  /** Every vkey that the log has had. */
  logKeys(id: string): Promise<string[]>;
  /** What the store answers for. Throws while it is retired or half imported, as it then answers for nothing. */
  tenure(): Promise<Tenure>;
  /** Ends all cosigning until the operator accepts the risk, naming the head that the store lacked. */
  refuse(id: string, root: string): Promise<void>;
  /** Binds a key to a log for ever, unless it is bound already. Gives the log that it is bound to. */
  bind(keyHash: string, id: string): Promise<string>;
}
