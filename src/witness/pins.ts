// A pin is a log's `trusted_head`.
import type { SignedHead } from '../lib/log.js';
import { type Sha256, sameTree, type TreeHead } from '../lib/merkle/hash.js';
import { verifyConsistency } from '../lib/merkle/verify.js';
import { adopt } from './adopt.js';
import { keptOfSize } from './examine.js';
import type { WitnessedLog } from './parts.js';
import type { Base, Proof, Refusal } from './rules.js';
import type { Store } from './store.js';

type PinnedLog = Pick<WitnessedLog, 'id' | 'adapter' | 'trustedHead'>;

/** The head that the next proof starts from. Every tree extends the empty one, so a pin can take its place. */
export const baseOf = (last: Base | undefined, pin: TreeHead | undefined): Base | undefined =>
  pin && (!last || last.size === 0n) ? { ...pin, timestamp: last?.timestamp } : last;

/** Or the log would be blamed for a pin that was mistyped. */
export const namingPin = ({ code, message }: Refusal): Refusal => ({
  code,
  message: `${message} (we start from trusted_head)`,
});

/** The pin, if nothing shows yet that it extends our head. */
export const pinAhead = (last: TreeHead | undefined, pin: TreeHead | undefined): TreeHead | undefined =>
  last && pin && last.size > 0n && pin.size > last.size ? pin : undefined;

export const describePinAhead = (last: TreeHead, pin: TreeHead): string =>
  `the log is held: trusted_head has size ${pin.size}, and no proof joins our size ${last.size} to it. ` +
  'A head that is proven to extend both ends that, and so does `treewitness recover --accept-risk`';

/** For a head that extends `last`: if it extends the pin too, the two are one history. */
export function judgePin(
  last: TreeHead | undefined,
  pin: TreeHead | undefined,
  head: SignedHead,
  proof: Proof,
  sha256: Sha256,
): Refusal | undefined {
  const ahead = pinAhead(last, pin);
  if (!last || !ahead || verifyConsistency(ahead, head, proof.pinPath ?? [], sha256)) return undefined;
  return { code: 'pin_ahead', message: describePinAhead(last, ahead) };
}

export async function contradictsPin(store: Store, { id, trustedHead: pin }: PinnedLog): Promise<boolean> {
  if (!pin) return false;
  const kept = await keptOfSize(store, id, pin.size);
  return kept !== undefined && !sameTree(kept, pin);
}

/** At the operator's risk, moves a held log to its pin. Says whether it did. */
export async function moveToPin(
  store: Store,
  { id, adapter, trustedHead }: PinnedLog,
  now: bigint,
): Promise<boolean> {
  const pin = trustedHead && pinAhead(await store.head(id), trustedHead);
  if (!pin) return false;
  const unsigned = { timestamp: null, signed: '', cosignature: '', cosigner: '', cosignedAt: now };
  const head = { ...pin, ...unsigned, protocol: adapter.format, trust: 'pinned' as const };
  return (await adopt(store, { id, head, unproven: true })).kind === 'moves';
}
