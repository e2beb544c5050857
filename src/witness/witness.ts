import { isSameStatement, type LogKeys, type SignedHead } from '../formats/signed-head.js';
import type { Sha256, TreeHead } from '../merkle/hash.js';
import type { Cosigner } from './cosigners.js';
import { type Conflict, examine } from './examine.js';
import { judge, type Proof, type Refusal, steadyTime } from './rules.js';
import type { CosignedHead, Store } from './store.js';
import { Turns } from './turns.js';

export interface WitnessedLog {
  id: string;
  /** For people: a tlog's origin, or a v0 log's URL. */
  name: string;
  keys: LogKeys;
  cosigner: Cosigner;
  /** Where to start while the store has no head. Without it, the first head is trusted as it comes. */
  trustedHead?: TreeHead;
}

export type Outcome =
  | { kind: 'cosigned'; head: CosignedHead; change: 'first' | 'grew' | 'renewed' | 'none' }
  | ({ kind: 'refused'; lastSize: bigint; conflict?: Conflict } & Refusal);

/** What the operator must hear of, whatever becomes of the request. */
export type Incident = { kind: 'clock_step'; seconds: bigint };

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

/** The one place where a head is judged, signed and stored. */
export class Witness {
  readonly #parts: WitnessParts;
  // The store's compare-and-swap keeps the promise. Taking turns only keeps a log from losing every race.
  readonly #turns = new Turns();

  constructor(parts: WitnessParts) {
    this.#parts = parts;
  }

  /** The size that the next proof must start from. */
  async lastSize(log: WitnessedLog): Promise<bigint> {
    return ((await this.#parts.store.head(log.id)) ?? log.trustedHead)?.size ?? 0n;
  }

  /** Cosigns `head` if it extends the log's last one. A cosignature is returned only once it is on disk. */
  advance(log: WitnessedLog, head: SignedHead, proof: Proof): Promise<Outcome> {
    return this.#turns.take(log.id, async () => {
      for (;;) {
        const outcome = await this.#attempt(log, head, proof);
        if (outcome !== 'raced') return outcome;
      }
    });
  }

  /** Whether a head that someone else holds agrees with ours. */
  check(log: WitnessedLog, head: SignedHead, proof?: Proof): ReturnType<typeof examine> {
    return examine(this.#parts, log, head, proof);
  }

  async #attempt(log: WitnessedLog, head: SignedHead, proof: Proof): Promise<Outcome | 'raced'> {
    const { store, sha256, measure, report } = this.#parts;
    const { id, cosigner } = log;
    const last = await store.head(id);
    const base = last ?? log.trustedHead;
    const lastSize = base?.size ?? 0n;
    const now = this.#parts.now();

    const refusal = judge(base, head, proof, now, sha256);
    if (refusal) {
      const { conflict } = await examine(this.#parts, log, head, proof);
      return { kind: 'refused', lastSize, conflict, ...refusal };
    }

    // Signing again would say nothing new, so a replay costs no write.
    const cosignedAt = steadyTime(last?.cosignedAt, now);
    const upToDate =
      last?.cosigner === cosigner.tag && (!cosigner.timestamped || last.cosignedAt === cosignedAt);
    if (upToDate && isSameStatement(last, head)) {
      return { kind: 'cosigned', head: last, change: 'none' };
    }

    if (cosigner.exclusiveKey !== undefined) {
      const owner = await store.bind(cosigner.exclusiveKey, id);
      const message = `this key has served the st/v0 log ${owner}; give this log a key of its own`;
      if (owner !== id) return { kind: 'refused', lastSize, code: 'key_bound', message };
    }

    const { protocol, size, root, timestamp, signed } = head;
    const next: CosignedHead = {
      protocol,
      size,
      root,
      timestamp,
      signed,
      cosignature: await measure('sign', () => cosigner.cosign(head, cosignedAt)),
      cosigner: cosigner.tag,
      cosignedAt,
      trust: last?.trust ?? (base ? 'pinned' : 'first_use'),
    };
    if (!(await measure('commit', () => store.commit(id, last, next)))) return 'raced';
    if (last && cosignedAt < last.cosignedAt)
      report(log, { kind: 'clock_step', seconds: last.cosignedAt - cosignedAt });
    return {
      kind: 'cosigned',
      head: next,
      change: !last ? 'first' : head.size > lastSize ? 'grew' : 'renewed',
    };
  }
}
