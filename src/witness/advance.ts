// The one place where a head is cosigned.
import type { Cosignature, Cosigner, SignedHead } from '../lib/log.js';
import { bindKeys } from './bindings.js';
import { afterSignerRefusal, SignerRefusal } from './catch-up.js';
import type { Witness, WitnessedLog } from './parts.js';
import { detectRollback } from './rollback.js';
import {
  checkConsistency,
  checkFreshness,
  checkPin,
  oldHeadOf,
  type Proof,
  type Refusal,
  steadyTime,
} from './rules.js';
import type { CosignedHead } from './store.js';

export type Outcome =
  | { kind: 'cosigned'; head: CosignedHead; change: 'first' | 'grew' | 'renewed' | 'none' }
  | ({ kind: 'refused'; lastSize: bigint } & Refusal);

/** Cosigns `head`, whose log's signature has been verified, if it extends that log's last head. */
export async function advance(
  witness: Witness,
  log: WitnessedLog,
  head: SignedHead,
  proof: Proof,
): Promise<Outcome> {
  for (;;) {
    const outcome = await tryToAdvance(witness, log, head, proof);
    if (outcome !== 'head_moved') return outcome;
  }
}

async function tryToAdvance(
  witness: Witness,
  log: WitnessedLog,
  head: SignedHead,
  proof: Proof,
): Promise<Outcome | 'head_moved'> {
  const { store, sha256 } = witness;
  const { cosigner, trustedHead: pin } = log;
  const last = await store.head(log.id);
  if (await detectRollback(witness, log, head, last)) return 'head_moved';
  await store.requireUnblocked();

  const old = oldHeadOf(last, pin);
  const lastSize = old?.size ?? 0n;
  const now = witness.now();
  const refusal =
    checkFreshness(head, now) ??
    checkConsistency(old, head, proof, sha256) ??
    checkPin(last, pin, head, proof, sha256);
  if (refusal) {
    // Say if the comparison was with the pin, which may be mistyped.
    const message = old === last ? refusal.message : `${refusal.message} (we start from trusted_head)`;
    return { kind: 'refused', lastSize, code: refusal.code, message };
  }

  const time = steadyTime(last?.cosignedAt, now);
  if (last && isCosignedAlready(last, head, cosigner, time))
    return { kind: 'cosigned', head: last, change: 'none' };

  const keyRefusal = await bindKeys(store, log);
  if (keyRefusal) return { kind: 'refused', lastSize, ...keyRefusal };

  let made: Cosignature;
  try {
    // The signer knows no pins, so to it, a head that follows one is the log's first.
    made = await cosigner.cosign(head, time, old === last ? proof : { from: 0n, path: [] });
  } catch (error) {
    if (!(error instanceof SignerRefusal)) throw error;
    const result = await afterSignerRefusal(store, log, last, error, now);
    return result === 'head_moved' ? result : { kind: 'refused', lastSize, ...result };
  }
  const next: CosignedHead = {
    protocol: head.protocol,
    size: head.size,
    root: head.root,
    timestamp: head.timestamp,
    signed: head.signed,
    cosignature: made.cosignature,
    cosigner: cosigner.tag,
    cosignedAt: made.time,
    trust: last?.trust ?? (pin ? 'pinned' : 'first_use'),
  };
  // c2sp.org/tlog-witness, "add-checkpoint": the check of the old size and the write are atomic, and come before the
  // reply. So the cosignature is dropped unless `last` is still the log's head, and `next` is on disk.
  if (!(await store.commit(log.id, last, next))) return 'head_moved';

  if (last && time < last.cosignedAt)
    witness.report(log, { kind: 'clock_step', seconds: last.cosignedAt - time });
  const change = !last ? 'first' : head.size > last.size ? 'grew' : 'renewed';
  return { kind: 'cosigned', head: next, change };
}

/** Whether the stored cosignature is the one that signing again would give. So a replay costs no write. */
const isCosignedAlready = (last: CosignedHead, head: SignedHead, cosigner: Cosigner, time: bigint): boolean =>
  last.cosigner === cosigner.tag &&
  (!cosigner.timestamped || last.cosignedAt === time) &&
  cosigner.hasSameSignedBytes(last, head);
