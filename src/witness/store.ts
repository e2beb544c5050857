// What the decision needs of a store.
import type { SignedHead } from '../lib/log.js';

/** Why we believe a log's first head. */
export type Trust = 'first_use' | 'pinned' | 'imported';

export interface CosignedHead extends SignedHead {
  /**
   * Our signature lines. Appended to `signed`, they give the cosigned head in the log's wire format.
   * A head imported from another program has none, and `signed` is empty too if that program kept no signature.
   */
  cosignature: string;
  /** The tag of the `Cosigner` that made them. It is empty for a head that was imported or restored. */
  cosigner: string;
  /** In seconds, by our clock. For one log, it goes back only if the clock does by over a minute. */
  cosignedAt: bigint;
  trust: Trust;
}

export interface StoredHead extends CosignedHead {
  /** How often this log's head has been written. */
  revision: number;
}

export interface Recovery {
  /** When the store was made, or the operator last accepted that it may have lost heads. */
  time: bigint;
  /** The roots, in hex, whose loss the operator has accepted. A wrong clock may have dated them after `time`. */
  acceptedRoots: string[];
}

/**
 * Reads show only what is on disk, and a write that throws may or may not have happened. A store is *blocked* while
 * it is retired, half imported or known to be rolled back. Then no `commit` succeeds, in any process.
 */
export interface Store {
  head(id: string): Promise<StoredHead | undefined>;
  /** The earlier heads that are still kept, from this size on, oldest first. */
  pastHeads(id: string, last: StoredHead, fromSize: bigint): AsyncIterable<CosignedHead>;
  /** Compare-and-swap: stores `next` durably if `last` is still the log's head, and says whether it was. */
  commit(id: string, last: StoredHead | undefined, next: CosignedHead): Promise<boolean>;
  /** The same for a head that is not cosigned now, which only a retired store refuses. `earlier` go into the history. */
  restore(
    id: string,
    last: StoredHead | undefined,
    earlier: CosignedHead[],
    head: CosignedHead,
  ): Promise<boolean>;
  /** Binds a key to a log for ever, unless it is bound already. Gives the log that it is bound to. */
  bindKey(keyHash: string, id: string): Promise<string>;
  /** Throws if this process knows that the store is blocked. */
  requireUnblocked(): Promise<unknown>;
  /** Asks the database, and throws if no head could be committed now. */
  check(): Promise<void>;
  /** Throws while the store is retired or half imported, as it is then expected to lack heads. */
  lastRecovery(): Promise<Recovery>;
  /** Blocks the store for a rollback, naming the head that it lacked, until the operator accepts the risk. */
  block(id: string, root: string): Promise<void>;
}

/** Our head of this size, if it is still kept. */
export async function storedHeadOfSize(
  store: Store,
  id: string,
  size: bigint,
): Promise<CosignedHead | undefined> {
  const last = await store.head(id);
  if (!last || size > last.size) return undefined;
  if (size === last.size) return last;
  for await (const past of store.pastHeads(id, last, size)) return past.size === size ? past : undefined;
  return undefined;
}
