import { native } from '../../keys/native/primitives.js';
import { messageOf, Unavailable } from '../../lib/errors.js';
import { lastForkedSizeOf } from '../../lib/forks/branch.js';
import { askingOnce, type Prover } from '../../lib/forks/relation.js';
import type { SignedHead } from '../../lib/log.js';
import { askWitness, headOrError } from '../../lib/protocols/witnesses.js';
import { RequestError } from '../../lib/request.js';
import type { RecordStore } from '../../store/store.js';
import { backOff, MAX_RETRY_AFTER_MS, pause } from '../../system/time.js';
import type { PeerSettings } from '../config.js';
import type { Catalog } from '../logs/catalog.js';
import type { KnownLog, Named } from '../logs/known-log.js';
import { faultIn } from '../logs/state.js';
import type { Parts } from '../parts.js';
import { agreementWithoutHead, nextAgreement, type PeerAgreement } from './agreement.js';
import { PeerSchedule } from './schedule.js';

/** Between one reply and the next request, so a peer gets at most ten a second. */
const GAP_MS = 100;
const MAX_BACK_OFF_MS = 60_000;
const PAUSE_AFTER_TIMEOUT_MS = 600_000;

export type PeerParts = Pick<Parts, 'config' | 'store' | 'catalog' | 'cosigning' | 'activity' | 'logger'>;

/** Any other error is of one log: an object store, say, answers 403 for a file that it lacks. */
function concernsAllLogs(error: Error): boolean {
  if (!(error instanceof RequestError) || error.code === 'reply_too_large') return false;
  const status = error.reply?.status ?? 500;
  return status < 400 || status >= 500 || status === 408 || status === 429;
}

/** Asks a log for proofs about a peer's head. One that hangs would delay all others, so it is then left alone. */
function proverOf(
  { id, adapter, pull }: KnownLog,
  parts: PeerParts,
  signal: AbortSignal,
): Prover | undefined {
  const state = parts.catalog.stateOf(id);
  const fault = faultIn(state.lastPoll);
  const isDown =
    fault?.code === 'unreachable' || fault?.code === 'timeout' || fault?.retryAfterMs !== undefined;
  if (!pull || isDown) return undefined;

  async function unlessPaused<T>(ask: () => Promise<T>): Promise<T> {
    if (performance.now() < state.proofsPausedUntil)
      throw new RequestError('timeout', 'the log is left alone for now');
    try {
      return await ask();
    } catch (error) {
      const pauseMs =
        error instanceof RequestError &&
        (error.code === 'timeout' ? PAUSE_AFTER_TIMEOUT_MS : error.reply?.retryAfterMs);
      if (pauseMs) state.proofsPausedUntil = performance.now() + Math.min(pauseMs, MAX_RETRY_AFTER_MS);
      throw error;
    }
  }
  const source = adapter.source(pull.url, { send: parts.config().send, signal, timeoutMs: pull.timeoutMs });
  return askingOnce<Prover>({
    proof: (oldSize, newSize) => unlessPaused(() => source.proof(oldSize, newSize)),
    firstLeaf: (treeSize) => unlessPaused(() => source.firstLeaf(treeSize)),
  });
}

/** Another witness, and what this process has seen of it. */
export class Peer {
  readonly settings: PeerSettings;
  readonly schedule: PeerSchedule;
  /** The logs on which it disagrees with a head that the log has not signed for us, so that there is no evidence. */
  readonly disputes = new Map<string, Named>();
  /** Why it does not answer, while that lasts. */
  fault: { code: string; message: string } | undefined;
  #hasBeenInvalid = false;
  #hasServedHead = false;
  #lastMiss = '';

  constructor(settings: PeerSettings) {
    this.settings = settings;
    this.schedule = new PeerSchedule(settings.intervalMs);
  }

  /** As `fault`, or that it answers but has never given us a head, as under a wrong url or vkey. */
  get problem(): { code: string; message: string } | undefined {
    if (this.fault || this.#hasServedHead || !this.#lastMiss) return this.fault;
    return {
      code: 'no_heads',
      message: `it has served no valid head yet; check its url and vkey: ${this.#lastMiss}`,
    };
  }

  /** Compares one log after another until `signal` aborts. No cosignature waits for it. */
  async watch(parts: PeerParts, signal: AbortSignal): Promise<void> {
    for (const id of this.disputes.keys()) if (!parts.catalog.get(id)) this.disputes.delete(id);
    let [hasSchedule, failures, wait] = [false, 0, 0];
    while (await pause(wait, signal)) {
      try {
        if (!hasSchedule) await this.#fillSchedule(parts.store, signal);
        hasSchedule = true;
        const log = this.#nextLog(parts.catalog);
        if (log) await this.compare(log, parts, signal);
        if (log) failures = 0;
        wait = GAP_MS;
      } catch (error) {
        if (signal.aborted) return;
        this.#failed(error, parts);
        wait = backOff(
          ++failures,
          MAX_BACK_OFF_MS,
          error instanceof RequestError ? error.reply?.retryAfterMs : 0,
        );
      }
    }
  }

  async #fillSchedule(store: RecordStore, signal: AbortSignal): Promise<void> {
    for await (const [id] of store.heads()) {
      signal.throwIfAborted();
      this.schedule.add(id);
    }
  }

  #nextLog(catalog: Catalog): KnownLog | undefined {
    for (let id = this.schedule.take(); id !== undefined; id = this.schedule.take()) {
      const log = catalog.get(id);
      if (log) return log;
      this.schedule.drop(id);
    }
    return undefined;
  }

  #failed(error: unknown, { activity, logger }: PeerParts): void {
    if (error instanceof Unavailable) {
      activity.unavailable(error);
      return;
    }
    const code = error instanceof RequestError ? error.code : 'internal';
    if (!this.fault) logger.warn({ peer: this.settings.name, code }, messageOf(error));
    this.fault = { code, message: messageOf(error) };
  }

  /** Throws if the peer does not answer. */
  async compare(log: KnownLog, parts: PeerParts, signal: AbortSignal): Promise<void> {
    const { logger, catalog } = parts;
    const { send } = parts.config();
    const { name: peer, timeoutMs } = this.settings;
    const seen = await headOrError(
      askWitness(log.adapter, this.settings, { send, signal, timeoutMs }, native),
    );
    if ('error' in seen && concernsAllLogs(seen.error)) throw seen.error;
    if (this.fault) logger.info({ peer }, 'the peer answers again');
    this.fault = undefined;

    const about = { peer, log: log.name, id: log.id };
    const { agreements } = catalog.stateOf(log.id);
    const before = agreements.get(peer);
    if ('head' in seen) {
      this.#hasServedHead = true;
      const agreement = await this.#agreementOn(log, seen.head, before, parts, signal);
      if (agreement.result === 'disagrees' && before?.result !== 'disagrees')
        logger.warn({ ...about, code: 'split_view' }, 'the peer holds another history of this log');
      agreements.set(peer, agreement);
      return;
    }
    const result = seen.error.code === 'http_status' ? 'no_head' : 'invalid';
    agreements.set(peer, agreementWithoutHead(before, result));
    this.#lastMiss = seen.error.message;
    // A wrong vkey would otherwise be logged for each log.
    if (result === 'invalid' && !this.#hasBeenInvalid)
      logger.warn(
        { ...about, code: seen.error.code },
        `the peer's reply is not valid: ${seen.error.message}`,
      );
    this.#hasBeenInvalid ||= result === 'invalid';
  }

  async #agreementOn(
    log: KnownLog,
    head: SignedHead,
    before: PeerAgreement | undefined,
    parts: PeerParts,
    signal: AbortSignal,
  ): Promise<PeerAgreement> {
    const { cosigning, store } = parts;
    const source = { prover: proverOf(log, parts, signal), peer: this.settings.name };
    const ourSize = (await store.head(log.id))?.size ?? 0n;
    // A restart must not turn a known disagreement into doubt.
    const forkedSize =
      before?.forkedSize ??
      (before?.agreedAt ? undefined : lastForkedSizeOf((await store.forks(log.id)).branches, source.peer));
    const agreement = await nextAgreement({ ...before, forkedSize }, head, ourSize, async (theirs) => {
      const { relation, evidence } = await cosigning.compare(log, theirs, source);
      if (relation === 'fork' && !evidence) this.disputes.set(log.id, log);
      return relation;
    });
    if (agreement.result !== 'disagrees') this.disputes.delete(log.id);
    return agreement;
  }
}
