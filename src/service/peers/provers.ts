import { askingOnce, type Prover } from '../../lib/forks/relation.js';
import { RequestError, type Send } from '../../lib/request.js';
import { MAX_RETRY_AFTER_MS } from '../../system/time.js';
import type { Activity } from '../health/activity.js';
import type { KnownLog } from '../logs/known-log.js';
import { type Fault, faultIn } from '../pull/poll.js';

const REST_AFTER_TIMEOUT_MS = 600_000;

const isOutOfReach = (fault: Fault | undefined): boolean =>
  fault?.code === 'unreachable' || fault?.code === 'timeout' || fault?.retryAfterMs !== undefined;

/** Asks logs for proofs about a peer's heads. One that hangs would hold up all others, so it is then left alone. */
export class Provers {
  readonly #restUntil = new Map<string, number>();

  async #minding<T>(id: string, asking: () => Promise<T>): Promise<T> {
    if (performance.now() < (this.#restUntil.get(id) ?? 0))
      throw new RequestError('timeout', 'the log is left alone for now');
    try {
      return await asking();
    } catch (error) {
      const rest =
        error instanceof RequestError &&
        (error.code === 'timeout' ? REST_AFTER_TIMEOUT_MS : error.reply?.retryAfterMs);
      if (rest) this.#restUntil.set(id, performance.now() + Math.min(rest, MAX_RETRY_AFTER_MS));
      throw error;
    }
  }

  of(
    { id, adapter, pull }: KnownLog,
    { activity, send }: { activity: Activity; send: Send },
    signal: AbortSignal,
  ): Prover | undefined {
    if (!pull || isOutOfReach(faultIn(activity.of(id).lastPoll))) return undefined;
    const source = adapter.source(pull.url, { send, signal, timeoutMs: pull.timeoutMs });
    return askingOnce<Prover>({
      proof: (oldSize, newSize) => this.#minding(id, () => source.proof(oldSize, newSize)),
      firstLeaf: (treeSize) => this.#minding(id, () => source.firstLeaf(treeSize)),
    });
  }
}
