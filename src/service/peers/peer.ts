import { native } from '../../keys/native/primitives.js';
import { messageOf, Unavailable } from '../../lib/errors.js';
import { lastForkedSizeOf } from '../../lib/forks/branch.js';
import { askingOnce, type Prover } from '../../lib/forks/relation.js';
import type { SignedHead } from '../../lib/log.js';
import { askWitness, headOrError } from '../../lib/protocols/monitoring.js';
import { RequestError } from '../../lib/request.js';
import type { RecordStore } from '../../store/store.js';
import { backOff, MAX_RETRY_AFTER_MS, pause } from '../../system/time.js';
import type { PeerSettings } from '../config.js';
import { type Cause, logSubject, type Problems, type Subject } from '../health/problems.js';
import type { Catalog } from '../logs/catalog.js';
import type { KnownLog } from '../logs/known-log.js';
import { faultIn } from '../logs/state.js';
import type { Parts } from '../parts.js';
import { agreementWithoutHead, nextAgreement, type PeerAgreement } from './agreement.js';
import { PeerSchedule } from './schedule.js';

/** Between one reply and the next request, so a peer gets at most ten a second. */
const GAP_MS = 100;
const MAX_BACK_OFF_MS = 60_000;
const PAUSE_AFTER_TIMEOUT_MS = 600_000;

export type PeerParts = Omit<Parts, 'metrics'>;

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
  readonly subject: Subject;
  #hasBeenInvalid = false;
  #servesHeads = false;

  constructor(settings: PeerSettings) {
    this.settings = settings;
    this.schedule = new PeerSchedule(settings.intervalMs);
    this.subject = { type: 'peer', id: settings.name, name: settings.name, peer: settings.name };
  }

  /** One that answers, but with no valid head, is not down. */
  isDown(problems: Problems): boolean {
    const problem = problems.get('peer_failed', this.subject);
    return problem !== undefined && problem.code !== 'no_heads';
  }

  /** Compares one log after another until `signal` aborts. No cosignature waits for it. */
  async watch(parts: PeerParts, signal: AbortSignal): Promise<void> {
    let [hasSchedule, failures, wait] = [false, 0, 0];
    while (await pause(wait, signal)) {
      try {
        if (!hasSchedule) await this.#fillSchedule(parts.store, signal);
        hasSchedule = true;
        const log = this.#nextLog(parts.catalog);
        if (log) await this.compare(log, parts, signal);
        if (log) failures = 0;
        if (this.schedule.isEmpty) parts.problems.end('peer_failed', this.subject, 'dropped');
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

  #failed(error: unknown, parts: PeerParts): void {
    if (error instanceof Unavailable) {
      parts.activity.unavailable(error);
      return;
    }
    this.#report(
      { code: error instanceof RequestError ? error.code : 'internal', message: messageOf(error) },
      parts,
    );
  }

  #report(cause: Cause, { problems, logger }: PeerParts): void {
    if (problems.begin('peer_failed', this.subject, cause))
      logger.warn({ peer: this.settings.name, code: cause.code }, cause.message);
  }

  /** Throws if the peer does not answer. */
  async compare(log: KnownLog, parts: PeerParts, signal: AbortSignal): Promise<void> {
    const { logger, catalog, problems } = parts;
    const { send } = parts.config();
    const { name: peer, timeoutMs } = this.settings;
    const seen = await headOrError(
      askWitness(log.adapter, this.settings, { send, signal, timeoutMs }, native),
    );
    if ('error' in seen && concernsAllLogs(seen.error)) throw seen.error;
    const { agreements } = catalog.stateOf(log.id);
    const before = agreements.get(peer);
    // A head that it no longer serves may mean a new url or vkey, until it serves any other.
    this.#servesHeads = 'head' in seen || (this.#servesHeads && before?.size === undefined);
    if ('error' in seen && !this.#servesHeads)
      this.#report(
        {
          code: 'no_heads',
          message: `it serves no valid head; check its url and vkey: ${seen.error.message}`,
        },
        parts,
      );
    else if (problems.end('peer_failed', this.subject)) logger.info({ peer }, 'the peer answers again');

    const about = { peer, log: log.name, id: log.id };
    if ('head' in seen) {
      const agreement = await this.#agreementOn(log, seen.head, before, parts, signal);
      if (agreement.result === 'disagrees' && before?.result !== 'disagrees')
        logger.warn({ ...about, code: 'split_view' }, 'the peer holds another history of this log');
      agreements.set(peer, agreement);
      return;
    }
    const result = seen.error.code === 'http_status' ? 'no_head' : 'invalid';
    agreements.set(peer, agreementWithoutHead(before, result));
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
    const { cosigning, store, problems } = parts;
    const source = { prover: proverOf(log, parts, signal), peer: this.settings.name };
    const subject = { ...logSubject(log), peer: source.peer };
    const message = `the peer ${source.peer} holds another history. We lack the log's signature on our head, so there is no evidence`;
    const ourSize = (await store.head(log.id))?.size ?? 0n;
    // A restart must not turn a known disagreement into doubt.
    const forkedSize =
      before?.forkedSize ??
      (before?.agreedAt ? undefined : lastForkedSizeOf((await store.forks(log.id)).branches, source.peer));
    const agreement = await nextAgreement({ ...before, forkedSize }, head, ourSize, async (theirs) => {
      const { relation, evidence } = await cosigning.compare(log, theirs, source);
      // With evidence, it is the problem `forked`.
      if (evidence) problems.end('split_view', subject);
      else if (relation === 'fork') problems.begin('split_view', subject, { message });
      return relation;
    });
    if (agreement.result !== 'disagrees') problems.end('split_view', subject);
    return agreement;
  }
}
