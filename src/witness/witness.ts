import type { SignedHead } from '../lib/log.js';
import { Turns } from '../lib/turns.js';
import { type Conflict, examine } from './examine.js';
import type { WitnessedLog, WitnessParts } from './parts.js';
import { baseOf, judgePin, pinAhead } from './pins.js';
import { recall } from './recall.js';
import { judge, type Proof, type Refusal, steadyTime } from './rules.js';
import type { CosignedHead } from './store.js';

export type Outcome =
  | { kind: 'cosigned'; head: CosignedHead; change: 'first' | 'grew' | 'renewed' | 'none' }
  | ({ kind: 'refused'; lastSize: bigint; conflict?: Conflict } & Refusal);

/** The one place where a head is cosigned. Only `adopt` moves one without that. */
export class Witness {
  readonly #parts: WitnessParts;
  // The store's compare-and-swap keeps the promise. Taking turns only keeps a log from losing every race.
  readonly #turns = new Turns();

  constructor(parts: WitnessParts) {
    this.#parts = parts;
  }

  /** The size that the next proof must start from, and the pin's if a proof from there is needed too. */
  async proofStarts({ id, trustedHead }: WitnessedLog): Promise<{ from: bigint; pin?: bigint }> {
    const last = await this.#parts.store.head(id);
    return { from: baseOf(last, trustedHead)?.size ?? 0n, pin: pinAhead(last, trustedHead)?.size };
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
  async check(log: WitnessedLog, head: SignedHead, proof?: Proof): ReturnType<typeof examine> {
    await this.recall(log, head);
    return examine(this.#parts, log, head, proof);
  }

  /** Takes up a head that has our cosignature and that the store lacks, and says whether it did. */
  async recall(log: WitnessedLog, head: SignedHead): Promise<boolean> {
    return (
      head.otherSignatures !== undefined &&
      recall(this.#parts, log, head, await this.#parts.store.head(log.id))
    );
  }

  async #attempt(log: WitnessedLog, head: SignedHead, proof: Proof): Promise<Outcome | 'raced'> {
    const { store, sha256, measure, report } = this.#parts;
    const { id, cosigner } = log;
    const last = await store.head(id);
    if (head.otherSignatures !== undefined && (await recall(this.#parts, log, head, last))) return 'raced';
    await store.requireService();
    const base = baseOf(last, log.trustedHead);
    const lastSize = base?.size ?? 0n;
    const now = this.#parts.now();

    const refusal =
      judge(base, head, proof, now, sha256) ?? judgePin(last, log.trustedHead, head, proof, sha256);
    if (refusal) {
      const { conflict } = await examine(this.#parts, log, head, proof);
      return { kind: 'refused', lastSize, conflict, ...refusal };
    }

    // Signing again would say nothing new, so a replay costs no write.
    const cosignedAt = steadyTime(last?.cosignedAt, now);
    const upToDate =
      last?.cosigner === cosigner.tag && (!cosigner.timestamped || last.cosignedAt === cosignedAt);
    if (upToDate && cosigner.signsAlike(last, head)) {
      return { kind: 'cosigned', head: last, change: 'none' };
    }

    if (cosigner.exclusiveKey !== undefined) {
      const owner = await store.bind(cosigner.exclusiveKey, id);
      const message = `this key has served the ${head.protocol} log ${owner}; give this log a key of its own`;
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
      change: !last ? 'first' : head.size > last.size ? 'grew' : 'renewed',
    };
  }
}
