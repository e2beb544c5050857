// c2sp.org/tlog-witness, from the body of an add-checkpoint request to what became of it.

import { native } from '../../keys/native.js';
import { SignerBusy } from '../../keys/signing-queue.js';
import type { Verifier } from '../../keys/verifier.js';
import type { Signature } from '../../lib/crypto/signatures.js';
import { fromUtf8 } from '../../lib/encoding/utf8.js';
import { FormatError } from '../../lib/errors.js';
import type { SignedHead } from '../../lib/log.js';
import { proofWithin } from '../../lib/merkle/prefix.js';
import { parseAddCheckpoint } from '../../lib/protocols/tlog/add-checkpoint.js';
import { originId } from '../../lib/protocols/tlog/checkpoint.js';
import { givenProof } from '../../lib/relation.js';
import { type Proof, wrongOldSize } from '../../witness/rules.js';
import { leadsOf, type Outcome, type Witness } from '../../witness/witness.js';
import type { Activity } from '../activity.js';
import type { Catalog } from '../catalog.js';
import { Declined, overloaded, unknownOrigin } from '../declined.js';
import type { KnownLog } from '../known-log.js';
import { faultIn } from '../pull/poll.js';
import { Allowances } from './allowance.js';

export const MAX_PUSHES_AT_ONCE = 1024;

export type Push = (body: Uint8Array, hasLeft: () => boolean) => Promise<Outcome>;

interface Client {
  arrivedAt: number;
  hasLeft(): boolean;
}

export function pushing(witness: Witness, catalog: Catalog, activity: Activity, verifier: Verifier): Push {
  const allowances = new Allowances();
  let underWay = 0;

  /** For each log, the largest tree that it is trying to grow to. */
  const growingTo = new Map<string, bigint>();

  function verify(signature: Signature): boolean | Promise<boolean> {
    const verdict = verifier.holds(signature, underWay === 1);
    if (verdict === undefined) throw overloaded();
    return verdict;
  }

  async function read(body: Uint8Array): Promise<{ log: KnownLog; head: SignedHead; proof: Proof }> {
    const { oldSize, path, checkpoint } = parseAddCheckpoint(fromUtf8(body));
    const log = catalog.get(originId(checkpoint.origin, native));
    const adapter = log?.adapter;
    if (!log || !adapter?.openPushed) throw unknownOrigin();
    const head = await adapter.openPushed(checkpoint, verify);
    if (oldSize > head.size) throw new FormatError("the old size is larger than the checkpoint's");
    return { log, head, proof: { from: oldSize, path } };
  }

  /** A log that publishes a smaller fork gives no proof up to our head, but the proof of a push may hold one. */
  function placePublished(log: KnownLog, { size }: SignedHead, { from, path }: Proof): void {
    const unplaced = faultIn(activity.of(log.id).lastPoll)?.unplaced;
    const within = unplaced && proofWithin(unplaced.size, from, size, path, native.sha256);
    if (!within) return;
    // The cosignature does not wait for this, and a failing store shows at the next poll.
    witness.check(log, unplaced, { prover: givenProof(unplaced.size, size, within) }).catch(() => undefined);
  }

  async function advance(log: KnownLog, head: SignedHead, proof: Proof, { arrivedAt, hasLeft }: Client) {
    const { id } = log;
    const grows = head.size > proof.from;
    const isOvertaken = () => (growingTo.get(id) ?? 0n) > head.size;
    if (grows && !isOvertaken()) growingTo.set(id, head.size);
    try {
      const push = { log: id, arrivedAt, grows, isOutdated: () => !grows && isOvertaken() };
      return await witness.advance(log, head, proof, undefined, { hasLeft, push });
    } catch (error) {
      if (!(error instanceof SignerBusy)) throw error;
      if (hasLeft()) throw new Declined('client_left', 'the client has hung up', 1);
      activity.signerBusy(error.msPerSignature, grows);
      throw new Declined('signer_busy', error.message, 1);
    } finally {
      if (grows && !isOvertaken()) growingTo.delete(id);
    }
  }

  async function offer(log: KnownLog, head: SignedHead, proof: Proof, client: Client): Promise<Outcome> {
    // Only growth is counted and held back. Anyone can replay a checkpoint, but each one grows the tree only once.
    const qpd = head.size > proof.from ? log.qpd : undefined;
    const wait = qpd === undefined ? 0 : allowances.secondsToWait(log.id, qpd, head.size);
    if (wait > 0) {
      // A log over its limit is still watched for forks, and still told where we stand.
      await witness.check(log, head, leadsOf(head, proof));
      const { from: lastSize } = await witness.proofStarts(log);
      if (lastSize !== proof.from) return { kind: 'refused', lastSize, ...wrongOldSize(lastSize, proof) };
      throw new Declined('rate_limited', `this log is listed for ${qpd} requests a day`, wait);
    }
    const outcome = await advance(log, head, proof, client);
    activity.pushed(log, outcome);
    if (outcome.kind === 'cosigned' && outcome.change === 'grew') placePublished(log, head, proof);
    if (outcome.kind === 'cosigned' && qpd !== undefined) allowances.spend(log.id, qpd);
    return outcome;
  }

  return async (body, hasLeft) => {
    if (underWay >= MAX_PUSHES_AT_ONCE) throw overloaded();
    const client = { arrivedAt: performance.now(), hasLeft };
    underWay++;
    try {
      const { log, head, proof } = await read(body);
      return await offer(log, head, proof, client);
    } finally {
      underWay--;
    }
  };
}
