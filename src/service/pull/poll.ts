import { nowSeconds } from '../../lib/clock.js';
import { FormatError, messageOf, Unavailable } from '../../lib/errors.js';
import { unacknowledged } from '../../lib/forks/history.js';
import { askingOnce } from '../../lib/forks/relation.js';
import type { SignedHead } from '../../lib/log.js';
import { needsProof } from '../../lib/merkle/verify.js';
import { advisedSource, type DescribeApi } from '../../lib/protocols/advice.js';
import { RequestError } from '../../lib/request.js';
import type { Refusal } from '../../witness/rules.js';
import { type Client, SignerBusy } from '../agent-queue.js';
import type { HeadComparison } from '../forks.js';
import type { PulledLog } from '../logs/known-log.js';
import { type Fault, faultIn, type PollResult } from '../logs/state.js';
import type { Parts } from '../parts.js';

const MAX_RACES = 3;
const MAX_ROLLBACK_CHECKS = 3;
const UNKNOWN_WITNESS =
  'the log does not know this witness; send its operator the output of `treewitness key`';

export type PollParts = Pick<Parts, 'config' | 'catalog' | 'cosigning' | 'activity' | 'store'>;

const asSettings: DescribeApi = (protocol, api) =>
  `protocol = "${protocol}"${api ? ` with api = "${api}"` : ''}`;

function toFault(error: unknown, stage: Fault['stage']): Fault {
  const message = messageOf(error);
  if (error instanceof RequestError)
    return { code: error.code, message, stage, retryAfterMs: error.reply?.retryAfterMs };
  if (error instanceof FormatError)
    return { code: error.code, message, stage: error.code === 'bad_signature' ? 'refusal' : stage };
  if (error instanceof Unavailable) return { code: error.code, message, stage };
  if (error instanceof SignerBusy) return { code: 'signer_busy', message, stage };
  return { code: 'internal', message, stage };
}

/** A head that is only behind ours, and proven so, is no fault. */
function refusalOf(
  { code, message }: Refusal,
  { relation }: HeadComparison,
  head: SignedHead,
): Fault | 'lagging' {
  const isBehind = code === 'smaller_tree' || code === 'timestamp_backwards';
  if (isBehind && (relation === 'prefix' || relation === 'same')) return 'lagging';
  if (relation === 'fork') return { code, message: `${message}: a fork`, stage: 'refusal' };
  if (code !== 'smaller_tree') return { code, message, stage: 'refusal' };
  return {
    code,
    message: `${message}, and nothing proves that it is of our history`,
    stage: 'refusal',
    unproven: head,
  };
}

/** A function that polls one log once, and reports how it went. */
export function pollerFor(
  log: PulledLog,
  { config, catalog, cosigning, activity, store }: PollParts,
  signal: AbortSignal,
) {
  const { url, timeoutMs } = log.pull;
  const source = advisedSource(log.adapter, url, { send: config().send, signal, timeoutMs }, asSettings);
  const state = catalog.stateOf(log.id);
  const hasLeft = () => signal.aborted;
  let rollbackChecksLeft = MAX_ROLLBACK_CHECKS;

  /** Safety rule 11: looks once for our cosignature on the head that the log publishes. Says whether ours moved. */
  async function checkPublishedHead(): Promise<boolean> {
    if (rollbackChecksLeft === 0) return false;
    try {
      const head = await source.cosignedHead?.();
      const moved = head !== undefined && (await cosigning.detectRollback(log, head));
      rollbackChecksLeft = 0;
      return moved;
    } catch (error) {
      if (!(error instanceof RequestError || error instanceof FormatError)) throw error;
      rollbackChecksLeft--;
      return false;
    }
  }

  /**
   * Fetches, cosigns and delivers the log's head. It posts at every poll, even a head that it has delivered before:
   * a log that restarted needs it again, and nothing else tells us so. That also makes up for any failed post.
   */
  async function poll(): Promise<PollResult> {
    let stage: Fault['stage'] = 'fetch';
    let rejected: string | undefined;
    try {
      for (let race = 0; race < MAX_RACES; race++) {
        stage = 'fetch';
        const { from, pin } = await cosigning.proofStarts(log);
        const head = await source.head();
        state.lastSeen = nowSeconds();
        activity.succeededBy(log, head.successor);
        if (head.signed === rejected) {
          return {
            code: 'cosignature_rejected',
            message: 'the log calls our signature invalid, though its head has not changed',
            stage: 'delivery',
          };
        }
        // Before any proof, which a log that has forked could withhold.
        if ((await cosigning.detectRollback(log, head)) || (await checkPublishedHead())) continue;
        const prover = askingOnce(source);
        const proofFrom = (size: bigint) =>
          needsProof(size, head.size) ? prover.proof(size, head.size) : [];
        const proof = { from, path: await proofFrom(from), pinPath: await proofFrom(pin ?? 0n) };
        const client: Client = {
          log: state,
          kind: 'poll',
          hasLeft,
          arrivedAt: performance.now(),
          timeout: new AbortController(),
        };
        // A log has one poll at a time, so it may pass all pushes.
        const outcome = await state.verified.run({ priority: Infinity, hasLeft }, () =>
          cosigning.advance(log, head, proof, client),
        );
        activity.outcome(log, outcome);
        if (outcome.kind === 'refused') {
          // Outside the log's queue, since it may wait for the log's proofs.
          const comparison = await cosigning.compareRefused(log, head, { prover });
          if (outcome.code === 'wrong_old_size') continue;
          const refusal = refusalOf(outcome, comparison, head);
          if (refusal === 'lagging' || !comparison.evidence) return refusal;
          return { ...refusal, isAcknowledged: unacknowledged(await store.forks(log.id)).length === 0 };
        }
        if (!source.deliver) return undefined;
        stage = 'delivery';
        const delivery = await source.deliver(outcome.head.signed + outcome.head.cosignature);
        if (delivery === 'unknown_witness') return { code: delivery, message: UNKNOWN_WITNESS, stage };
        if (delivery === 'rotated') {
          rejected = head.signed;
          continue;
        }
        state.lastDelivered = nowSeconds();
        return undefined;
      }
      return {
        code: 'lost_race',
        message: `the head moved on ${MAX_RACES} times in a row before we were done`,
        stage,
      };
    } catch (error) {
      return toFault(error, stage);
    }
  }

  return async (): Promise<Fault | undefined> => {
    const result = await poll();
    if (!signal.aborted) activity.polled(log, result);
    return faultIn(result);
  };
}
