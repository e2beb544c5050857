import { FormatError, messageOf, Unavailable } from '../../lib/errors.js';
import { askingOnce } from '../../lib/forks/relation.js';
import type { SignedHead, Source } from '../../lib/log.js';
import { needsProof } from '../../lib/merkle/verify.js';
import { RequestError } from '../../lib/request.js';
import type { Placing } from '../../witness/examine.js';
import type { WitnessedLog } from '../../witness/parts.js';
import type { Proof, Refusal } from '../../witness/rules.js';
import type { Outcome, Witness } from '../../witness/witness.js';

const MAX_RACES = 3;
const MAX_LOOKS_BACK = 3;
const UNKNOWN_WITNESS =
  'the log does not know this witness; send its operator the output of `treewitness key`';

export interface Fault {
  code: string;
  message: string;
  /** How far the poll came. A refusal means that the log answers, so it is no reason to poll less often. */
  stage: 'fetch' | 'refusal' | 'witness' | 'delivery';
  retryAfterMs?: number;
  /** A smaller head than ours, which is proven to be neither a prefix nor a fork. */
  unplaced?: SignedHead;
}

/** Nothing, if it went well. */
export type PollResult = Fault | 'lagging' | undefined;

export const faultIn = (result: PollResult): Fault | undefined => (result === 'lagging' ? undefined : result);

export interface PollEvents {
  seen(): void;
  outcome(outcome: Outcome): void;
  delivered(): void;
}

function toFault(error: unknown, stage: Fault['stage']): Fault {
  const message = messageOf(error);
  if (error instanceof RequestError)
    return { code: error.code, message, stage, retryAfterMs: error.reply?.retryAfterMs };
  if (error instanceof FormatError)
    return { code: error.code, message, stage: error.code === 'bad_signature' ? 'refusal' : stage };
  if (error instanceof Unavailable) return { code: error.code, message, stage: 'witness' };
  return { code: 'internal', message, stage };
}

/** A head that is only behind ours, and proven so, is no fault. */
function refusalOf({ code, message }: Refusal, { relation }: Placing, head: SignedHead): Fault | 'lagging' {
  const isBehind = code === 'smaller_tree' || code === 'timestamp_backwards';
  if (isBehind && (relation === 'prefix' || relation === 'same')) return 'lagging';
  if (relation === 'fork') return { code, message: `${message}: a fork`, stage: 'refusal' };
  if (code !== 'smaller_tree') return { code, message, stage: 'refusal' };
  return {
    code,
    message: `${message}, and nothing proves that it is of our history`,
    stage: 'refusal',
    unplaced: head,
  };
}

/** Looks once for our cosignature on the log's cosigned head, and says whether that moved ours (safety rule 11). */
export function lookingBack(witness: Witness, log: WitnessedLog, source: Source): () => Promise<boolean> {
  let triesLeft = MAX_LOOKS_BACK;
  return async () => {
    if (triesLeft === 0) return false;
    try {
      const head = await source.cosignedHead?.();
      const moved = head !== undefined && (await witness.recall(log, head));
      triesLeft = 0;
      return moved;
    } catch (error) {
      if (!(error instanceof RequestError || error instanceof FormatError)) throw error;
      triesLeft--;
      return false;
    }
  };
}

/**
 * Fetches, cosigns and delivers a log's head. It posts at every poll, even a head that it has delivered before:
 * a log that restarted needs it again, and nothing else tells us so. That also makes up for any failed post.
 */
export async function poll(
  witness: Witness,
  log: WitnessedLog,
  source: Source,
  lookBack: () => Promise<boolean>,
  events: PollEvents,
  advance: (head: SignedHead, proof: Proof) => Promise<Outcome>,
): Promise<PollResult> {
  let stage: Fault['stage'] = 'fetch';
  let rejected: string | undefined;
  try {
    for (let race = 0; race < MAX_RACES; race++) {
      stage = 'fetch';
      const { from, pin } = await witness.proofStarts(log);
      const head = await source.head();
      events.seen();
      if (head.signed === rejected) {
        return {
          code: 'cosignature_rejected',
          message: 'the log calls our signature invalid, though its head has not changed',
          stage: 'delivery',
        };
      }
      // Before any proof, which a log that has forked could withhold.
      if ((await witness.recall(log, head)) || (await lookBack())) continue;
      const prover = askingOnce(source);
      const proofFrom = (size: bigint) => (needsProof(size, head.size) ? prover.proof(size, head.size) : []);
      const proof = { from, path: await proofFrom(from), pinPath: await proofFrom(pin ?? 0n) };
      const outcome = await advance(head, proof);
      events.outcome(outcome);
      if (outcome.kind === 'refused') {
        // Outside the log's queue, since it may wait for the log's proofs.
        const placing = await witness.examine(log, head, { prover });
        if (outcome.code === 'wrong_old_size') continue;
        return refusalOf(outcome, placing, head);
      }
      if (!source.deliver) return undefined;
      stage = 'delivery';
      const delivery = await source.deliver(outcome.head.signed + outcome.head.cosignature);
      if (delivery === 'unknown_witness') return { code: delivery, message: UNKNOWN_WITNESS, stage };
      if (delivery === 'rotated') {
        rejected = head.signed;
        continue;
      }
      events.delivered();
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
