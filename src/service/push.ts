// c2sp.org/tlog-witness: from the body of an add-checkpoint or sign-subtree request to what became of it.
import { setTimeout as sleep } from 'node:timers/promises';
import { native } from '../keys/native/primitives.js';
import { isSlowKey, type Verifier } from '../keys/native/verifier.js';
import { fromUtf8, toHex } from '../lib/encoding.js';
import { FormatError } from '../lib/errors.js';
import { givenProof } from '../lib/forks/relation.js';
import type { SignedHead } from '../lib/log.js';
import { proofWithin } from '../lib/merkle/prefix.js';
import { encodeNote } from '../lib/note/note.js';
import { originId } from '../lib/protocols/tlog/checkpoint.js';
import { openOwnCheckpoint, parseAddCheckpoint, parseSignSubtree } from '../lib/protocols/tlog/requests.js';
import { LIMITS } from '../system/limits.js';
import { gate } from '../system/queues.js';
import type { Outcome } from '../witness/advance.js';
import { type Proof, wrongOldSize } from '../witness/rules.js';
import type { SubtreeOutcome } from '../witness/subtrees.js';
import { type Client, SignerBusy } from './agent-queue.js';
import { Declined } from './declined.js';
import { type HeadComparison, onlyProof } from './forks.js';
import type { Catalog } from './logs/catalog.js';
import type { KnownLog } from './logs/known-log.js';
import { faultIn, type LogState, type Posted } from './logs/state.js';
import type { Parts } from './parts.js';

export type Push = (posted: Posted) => Promise<Outcome>;
export type SignSubtree = (posted: Posted) => Promise<SubtreeOutcome>;

type PushParts = Pick<Parts, 'config' | 'catalog' | 'cosigning' | 'activity'>;

const unknownOrigin = () => new Declined('unknown_log', 'this witness does not know that origin');

/** The id of the log that a request names, found without parsing it: the origin follows the first empty line. */
function claimedId(body: Uint8Array): string {
  const bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
  const start = bytes.indexOf('\n\n') + 2;
  return toHex(native.sha256(bytes.subarray(start, bytes.indexOf('\n', start))));
}

/** Requests for logs that we do not serve share one. */
const stateFor = (id: string, catalog: Catalog): LogState => catalog.stateOf(catalog.get(id) ? id : '');

export function pushing({ catalog, cosigning, activity }: PushParts, verifier: Verifier): Push {
  const inTurn = gate(LIMITS.pushesAtOnce);
  let underWay = 0;

  async function open(body: Uint8Array, id: string) {
    const { oldSize, path, checkpoint } = parseAddCheckpoint(fromUtf8(body));
    const log = catalog.get(id);
    // add-checkpoint: the origin is known. `openPushed` checks that it is this log's, and that the log has signed.
    if (!log?.adapter.openPushed) throw unknownOrigin();
    const head = await log.adapter.openPushed(checkpoint, (signature) =>
      verifier.verify(signature, underWay === 1),
    );
    // add-checkpoint: the old size is at most the checkpoint's.
    if (oldSize > head.size) throw new FormatError("the old size is larger than the checkpoint's");
    return { log, head, proof: { from: oldSize, path } };
  }

  /** Storing a fork rewrites all of its log's evidence. So the log's queue then rests for three times as long. */
  async function lookForFork(compare: () => Promise<HeadComparison>): Promise<void> {
    const started = performance.now();
    const isFork = await cosigning.comparisons(async () => (await compare()).evidence !== undefined);
    if (isFork) await sleep(3 * (performance.now() - started));
  }

  /** A log that publishes a smaller fork gives no proof up to our head, but the proof of a push may contain one. */
  function comparePublished(
    log: KnownLog,
    state: LogState,
    { size }: SignedHead,
    { from, path }: Proof,
  ): void {
    const published = faultIn(state.lastPoll)?.unproven;
    const within = published && proofWithin(published.size, from, size, path, native.sha256);
    if (!within) return;
    const compare = () =>
      cosigning.compare(log, published, { prover: givenProof(published.size, size, within) });
    // The cosignature does not wait for this, and a failing store shows at the next poll.
    state.verified.run({ priority: size }, compare).catch(() => undefined);
  }

  async function offer(log: KnownLog, head: SignedHead, proof: Proof, client: Client): Promise<Outcome> {
    const state = catalog.stateOf(log.id);
    state.replayTimeout = client.kind === 'replay' ? client.timeout : undefined;
    // Only growth is rate-limited. Anyone can replay a checkpoint, but each one grows the tree only once.
    const qpd = client.kind === 'push' ? log.qpd : undefined;
    const wait = qpd === undefined ? 0 : state.rateLimit.secondsToWait(qpd, head.size);
    if (wait > 0) {
      // A log over its limit is still watched for forks, and still told our size.
      await lookForFork(() => cosigning.compare(log, head, onlyProof(head, proof)));
      const { from: lastSize } = await cosigning.proofStarts(log);
      if (lastSize === proof.from)
        throw new Declined('rate_limited', `this log is listed for ${qpd} requests a day`, wait);
      const outcome: Outcome = { kind: 'refused', lastSize, ...wrongOldSize(lastSize, proof) };
      activity.pushed(log, outcome);
      return outcome;
    }
    const outcome = await inTurn(() => cosigning.advance(log, head, proof, client));
    if (outcome.kind === 'refused')
      await lookForFork(() => cosigning.compareRefused(log, head, onlyProof(head, proof)));
    activity.pushed(log, outcome);
    if (outcome.kind === 'cosigned' && outcome.change === 'grew') comparePublished(log, state, head, proof);
    if (outcome.kind === 'cosigned' && qpd !== undefined) state.rateLimit.spend(qpd);
    return outcome;
  }

  async function push(posted: Posted, id: string): Promise<Outcome> {
    const { body, hasLeft } = posted;
    const arrivedAt = performance.now();
    const isCostly = body.length > LIMITS.smallBodyBytes || catalog.get(id)?.adapter.keys.some(isSlowKey);
    const { log, head, proof } = await (isCostly
      ? stateFor(id, catalog).unverified(posted, () => open(body, id))
      : open(body, id));
    const state = catalog.stateOf(log.id);
    const kind = head.size > proof.from ? 'push' : 'replay';
    const client: Client = { log: state, kind, arrivedAt, hasLeft, timeout: new AbortController() };
    if (kind === 'push') state.replayTimeout?.abort();
    // Strangers can only replay what the log has published, so its newest checkpoint passes them all.
    const job = { bytes: body.length, priority: head.size, hasLeft };
    try {
      return await state.verified.run(job, () => offer(log, head, proof, client));
    } catch (error) {
      if (!(error instanceof SignerBusy)) throw error;
      activity.signerBusy(error.msPerSignature, kind === 'push');
      throw new Declined('signer_busy', error.message, 1);
    }
  }

  return async (posted) => {
    const id = claimedId(posted.body);
    underWay++;
    try {
      return await push(posted, id);
    } catch (error) {
      const log = catalog.get(id);
      const isRefusal =
        error instanceof FormatError || (error instanceof Declined && error.code === 'rate_limited');
      if (log && isRefusal) activity.pushRefused(log, error);
      throw error;
    } finally {
      underWay--;
    }
  };
}

export function signingSubtrees({ config, catalog, cosigning, activity }: PushParts): SignSubtree {
  const inTurn = gate(LIMITS.subtreesAtOnce);

  async function sign(body: Uint8Array): Promise<SubtreeOutcome> {
    const { subtree, path, checkpoint } = parseSignSubtree(fromUtf8(body));
    const { origin } = checkpoint;
    const log = catalog.get(originId(origin, native));
    // sign-subtree: the origin is known, and we have cosigned the checkpoint.
    if (log?.adapter.origin !== origin) throw unknownOrigin();
    const tree = openOwnCheckpoint(checkpoint, config().identity.noteKeys, native);
    return cosigning.cosignSubtree(log, { note: encodeNote(checkpoint), tree, subtree, path });
  }

  return async (posted) => {
    if (!config().identity.checkpointCosigner.cosignSubtree)
      throw new Declined('no_subtree_key', 'this witness has no ML-DSA key, and so signs no subtrees');
    const state = stateFor(claimedId(posted.body), catalog);
    const outcome = await state.unverified(posted, () => inTurn(() => sign(posted.body)));
    activity.subtree(outcome);
    return outcome;
  };
}
