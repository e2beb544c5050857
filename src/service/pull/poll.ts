import { FormatError, messageOf } from '../../lib/errors.js';
import { needsProof } from '../../lib/merkle/verify.js';
import { RequestError } from '../../lib/request.js';
import type { WitnessedLog } from '../../witness/parts.js';
import { Unavailable } from '../../witness/store.js';
import type { Outcome, Witness } from '../../witness/witness.js';
import { type Source, UnknownWitness } from './source.js';

const MAX_RACES = 3;
const MAX_LOOKS_BACK = 3;

export interface Fault {
  code: string;
  message: string;
  /** How far the poll came. A refusal means that the log answers, so it is no reason to poll less often. */
  stage: 'fetch' | 'refusal' | 'witness' | 'delivery';
  retryAfterMs?: number;
}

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
  return { code: error instanceof UnknownWitness ? error.code : 'internal', message, stage };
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
      // A log with no cosigned head answers 500, and that settles it.
      triesLeft = error instanceof RequestError && error.reply?.status === 500 ? 0 : triesLeft - 1;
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
): Promise<Fault | undefined> {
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
      const proofFrom = (size: bigint) => (needsProof(size, head.size) ? source.proof(size, head.size) : []);
      const proof = { from, path: await proofFrom(from), pinPath: await proofFrom(pin ?? 0n) };
      const outcome = await witness.advance(log, head, proof);
      events.outcome(outcome);
      if (outcome.kind === 'refused' && outcome.code === 'wrong_old_size') continue;
      if (outcome.kind === 'refused')
        return { code: outcome.code, message: outcome.message, stage: 'refusal' };
      if (!source.deliver) return undefined;
      stage = 'delivery';
      if ((await source.deliver(outcome.head)) === 'rotated') {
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
