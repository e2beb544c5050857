// c2sp.org/tlog-witness, from the body of an add-checkpoint request to what became of it.

import { SignerBusy } from '../../keys/agent/signing-queue.js';
import { native } from '../../keys/native/primitives.js';
import type { Verifier } from '../../keys/native/verifier.js';
import type { Asker } from '../../lib/crypto/primitives.js';
import { fromUtf8, toHex } from '../../lib/encoding.js';
import { FormatError } from '../../lib/errors.js';
import { givenProof } from '../../lib/forks/relation.js';
import type { SignedHead } from '../../lib/log.js';
import { proofWithin } from '../../lib/merkle/prefix.js';
import { originId } from '../../lib/protocols/tlog/checkpoint.js';
import { parseAddCheckpoint } from '../../lib/protocols/tlog/requests.js';
import { gate } from '../../system/gate.js';
import { CLIENT_LEFT } from '../../system/queues.js';
import { type Proof, wrongOldSize } from '../../witness/rules.js';
import { leadsOf, type Outcome, type Witness } from '../../witness/witness.js';
import { Declined, unknownOrigin } from '../declined.js';
import type { Activity } from '../health/activity.js';
import type { Catalog } from '../logs/catalog.js';
import type { KnownLog } from '../logs/known-log.js';
import { LOGS_AT_ONCE, type LogQueues, type Posted, SMALL_BODY_BYTES } from '../logs/queues.js';
import { faultIn } from '../pull/poll.js';
import { Allowances } from './allowance.js';

export type Push = (posted: Posted) => Promise<Outcome>;

export interface PushParts {
  witness: Witness;
  catalog: Catalog;
  activity: Activity;
  queues: LogQueues;
}

/** The id of the log that a request names, found without parsing it: the origin follows the first empty line. */
export function claimedLog(body: Uint8Array, catalog: Catalog): string | undefined {
  const bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
  const start = bytes.indexOf('\n\n') + 2;
  return catalog.get(toHex(native.sha256(bytes.subarray(start, bytes.indexOf('\n', start)))))?.id;
}

export function pushing({ witness, catalog, activity, queues }: PushParts, verifier: Verifier): Push {
  const allowances = new Allowances();
  const inTurn = gate(LOGS_AT_ONCE.advanced);
  let underWay = 0;

  /** For each log, the largest tree that it is trying to grow to. */
  const growingTo = new Map<string, bigint>();

  async function read({ body, hasLeft }: Posted): Promise<{ log: KnownLog; head: SignedHead; proof: Proof }> {
    const { oldSize, path, checkpoint } = parseAddCheckpoint(fromUtf8(body));
    const log = catalog.get(originId(checkpoint.origin, native));
    const adapter = log?.adapter;
    if (!log || !adapter?.openPushed) throw unknownOrigin();
    const head = await adapter.openPushed(checkpoint, (signature) =>
      verifier.holds(signature, underWay === 1, hasLeft),
    );
    if (oldSize > head.size) throw new FormatError("the old size is larger than the checkpoint's");
    return { log, head, proof: { from: oldSize, path } };
  }

  /** A log that publishes a smaller fork gives no proof up to our head, but the proof of a push may hold one. */
  function placePublished(log: KnownLog, { size }: SignedHead, { from, path }: Proof): void {
    const unplaced = faultIn(activity.of(log.id).lastPoll)?.unplaced;
    const within = unplaced && proofWithin(unplaced.size, from, size, path, native.sha256);
    if (!within) return;
    // The cosignature does not wait for this, and a failing store shows at the next poll.
    const place = () => witness.check(log, unplaced, { prover: givenProof(unplaced.size, size, within) });
    queues.verified(log.id, { bytes: 0, priority: size }, place).catch(() => undefined);
  }

  async function offer(log: KnownLog, head: SignedHead, proof: Proof, asker: Asker): Promise<Outcome> {
    // Only growth is counted and held back. Anyone can replay a checkpoint, but each one grows the tree only once.
    const qpd = head.size > proof.from ? log.qpd : undefined;
    const wait = qpd === undefined ? 0 : allowances.secondsToWait(log.id, qpd, head.size);
    if (wait > 0) {
      // A log over its limit is still watched for forks, and still told where we stand.
      await queues.examineAndRest(() => witness.check(log, head, leadsOf(head, proof)));
      const { from: lastSize } = await witness.proofStarts(log);
      if (lastSize !== proof.from) return { kind: 'refused', lastSize, ...wrongOldSize(lastSize, proof) };
      throw new Declined('rate_limited', `this log is listed for ${qpd} requests a day`, wait);
    }
    const outcome = await inTurn(() => witness.advance(log, head, proof, asker));
    if (outcome.kind === 'refused')
      await queues.examineAndRest(() => witness.examine(log, head, leadsOf(head, proof)));
    activity.pushed(log, outcome);
    if (outcome.kind === 'cosigned' && outcome.change === 'grew') placePublished(log, head, proof);
    if (outcome.kind === 'cosigned' && qpd !== undefined) allowances.spend(log.id, qpd);
    return outcome;
  }

  async function push(posted: Posted): Promise<Outcome> {
    const { body, hasLeft } = posted;
    const arrivedAt = performance.now();
    const { log, head, proof } = await (body.length > SMALL_BODY_BYTES
      ? queues.unverified(claimedLog(body, catalog), posted, () => read(posted))
      : read(posted));
    const { id } = log;
    const grows = head.size > proof.from;
    const isOvertaken = () => (growingTo.get(id) ?? 0n) > head.size;
    if (grows && !isOvertaken()) growingTo.set(id, head.size);
    const asker = { hasLeft, push: { log: id, arrivedAt, grows, isOutdated: () => !grows && isOvertaken() } };
    // Strangers can only replay what the log has published, so its newest checkpoint passes them all.
    const job = { bytes: body.length, priority: head.size, hasLeft };
    try {
      return await queues.verified(id, job, () => offer(log, head, proof, asker));
    } catch (error) {
      if (!(error instanceof SignerBusy)) throw error;
      if (hasLeft()) throw CLIENT_LEFT;
      activity.signerBusy(error.msPerSignature, grows);
      throw new Declined('signer_busy', error.message, 1);
    } finally {
      if (grows && !isOvertaken()) growingTo.delete(id);
    }
  }

  return (posted) => {
    underWay++;
    return push(posted).finally(() => underWay--);
  };
}
