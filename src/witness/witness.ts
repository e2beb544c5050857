import type { Asker } from '../lib/crypto/primitives.js';
import { givenProof } from '../lib/forks/relation.js';
import type { Cosigner, SignedHead } from '../lib/log.js';
import { bindKeys } from './bindings.js';
import { examine, type Placing } from './examine.js';
import type { Leads, WitnessedLog, WitnessParts } from './parts.js';
import { baseOf, judgePin, namingPin, pinAhead } from './pins.js';
import { recall, refuseFork } from './recall.js';
import { judge, type Proof, type Refusal, steadyTime } from './rules.js';
import type { CosignedHead, StoredHead } from './store.js';
import { cosignSubtree, type SubtreeOutcome, type SubtreeRequest } from './subtrees.js';

export type Outcome =
  | { kind: 'cosigned'; head: CosignedHead; change: 'first' | 'grew' | 'renewed' | 'none' }
  | ({ kind: 'refused'; lastSize: bigint } & Refusal);

/** No proof but the one that came with the head. */
export const leadsOf = (head: SignedHead, { from, path }: Proof): Leads => ({
  from,
  prover: givenProof(from, head.size, path),
});

/** Whether signing again would say nothing new. So a replay costs no write. */
const isCosigned = (last: CosignedHead, head: SignedHead, cosigner: Cosigner, time: bigint): boolean =>
  last.cosigner === cosigner.tag &&
  (!cosigner.timestamped || last.cosignedAt === time) &&
  cosigner.signsAlike(last, head);

/** The one place where a head is cosigned. Only `adopt` moves one without that. */
export class Witness {
  readonly #parts: WitnessParts;

  constructor(parts: WitnessParts) {
    this.#parts = parts;
  }

  /** The size that the next proof must start from, and the pin's if a proof from there is needed too. */
  async proofStarts({ id, trustedHead }: WitnessedLog): Promise<{ from: bigint; pin?: bigint }> {
    const last = await this.#parts.store.head(id);
    return { from: baseOf(last, trustedHead)?.size ?? 0n, pin: pinAhead(last, trustedHead)?.size };
  }

  /** Cosigns `head` if it extends the log's last one. A cosignature is returned only once it is on disk. */
  async advance(log: WitnessedLog, head: SignedHead, proof: Proof, asker?: Asker): Promise<Outcome> {
    for (;;) {
      const attempt = await this.#attempt(log, head, proof, asker);
      if (attempt !== 'raced') return attempt;
    }
  }

  /** What a head that was refused is to ours. It files any evidence. */
  async examine(log: WitnessedLog, head: SignedHead, leads?: Leads): Promise<Placing> {
    const placing = await examine(this.#parts, log, head, leads);
    const own = placing.relation === 'fork' && log.cosigner.findOwn(head);
    if (own) await refuseFork(this.#parts, log, head, own.time);
    return placing;
  }

  cosignSubtree(log: WitnessedLog, request: SubtreeRequest): Promise<SubtreeOutcome> {
    return cosignSubtree(this.#parts, log, request);
  }

  /** Whether a head that someone else holds agrees with ours. Only `recall` can make it ours. */
  async check(log: WitnessedLog, head: SignedHead, leads?: Leads): Promise<Placing> {
    await this.recall(log, head);
    return this.examine(log, head, leads);
  }

  /** Takes up a head that has our cosignature and that the store lacks, and says whether it did. */
  recall(log: WitnessedLog, head: SignedHead): Promise<boolean> {
    return recall(this.#parts, log, head);
  }

  async #attempt(
    log: WitnessedLog,
    head: SignedHead,
    proof: Proof,
    asker?: Asker,
  ): Promise<Outcome | 'raced'> {
    const { store, sha256 } = this.#parts;
    const last = await store.head(log.id);
    if (await recall(this.#parts, log, head, last)) return 'raced';
    await store.requireService();

    const base = baseOf(last, log.trustedHead);
    const lastSize = base?.size ?? 0n;
    const now = this.#parts.now();
    const refusal =
      judge(base, head, proof, now, sha256) ?? judgePin(last, log.trustedHead, head, proof, sha256);
    if (refusal) return { kind: 'refused', lastSize, ...(base === last ? refusal : namingPin(refusal)) };

    const time = steadyTime(last?.cosignedAt, now);
    if (last && isCosigned(last, head, log.cosigner, time))
      return { kind: 'cosigned', head: last, change: 'none' };

    const bound = await bindKeys(store, log);
    if (bound) return { kind: 'refused', lastSize, ...bound };
    return this.#signAndCommit(log, last, head, time, asker);
  }

  /** Safety rules 1 and 2: the cosignature is dropped unless `last` was still the log's head, and the new one is on disk. */
  async #signAndCommit(
    log: WitnessedLog,
    last: StoredHead | undefined,
    head: SignedHead,
    time: bigint,
    asker?: Asker,
  ): Promise<Outcome | 'raced'> {
    const { store, measure, report } = this.#parts;
    const { protocol, size, root, timestamp, signed } = head;
    const next: CosignedHead = {
      protocol,
      size,
      root,
      timestamp,
      signed,
      cosignature: await measure('sign', () => log.cosigner.cosign(head, time, asker)),
      cosigner: log.cosigner.tag,
      cosignedAt: time,
      trust: last?.trust ?? (log.trustedHead ? 'pinned' : 'first_use'),
    };
    if (!(await measure('commit', () => store.commit(log.id, last, next)))) return 'raced';
    if (last && time < last.cosignedAt) report(log, { kind: 'clock_step', seconds: last.cosignedAt - time });
    const change = !last ? 'first' : size > last.size ? 'grew' : 'renewed';
    return { kind: 'cosigned', head: next, change };
  }
}
