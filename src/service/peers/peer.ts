import { native } from '../../keys/native/primitives.js';
import { messageOf, Unavailable } from '../../lib/errors.js';
import { sizeHeldBy } from '../../lib/forks/branch.js';
import type { SignedHead } from '../../lib/log.js';
import { askWitness, headOrError, type TrustedWitness } from '../../lib/protocols/witnesses.js';
import { RequestError, type Send } from '../../lib/request.js';
import type { RecordStore } from '../../store/store.js';
import { backOff, pause } from '../../system/time.js';
import type { Witness } from '../../witness/witness.js';
import type { Activity } from '../health/activity.js';
import type { Logger } from '../health/logger.js';
import type { Catalog } from '../logs/catalog.js';
import type { KnownLog, Named } from '../logs/known-log.js';
import { type Accord, accordWithoutHead, nextAccord } from './accord.js';
import { Agenda } from './agenda.js';
import { Provers } from './provers.js';

/** Between one reply and the next request, so a peer gets at most ten a second. */
const GAP_MS = 100;
const MAX_BACK_OFF_MS = 60_000;

/** One `[[peer]]` table. */
export interface PeerSettings extends TrustedWitness {
  url: string;
  intervalMs: number;
  timeoutMs: number;
}

export interface PeerParts {
  witness: Witness;
  store: RecordStore;
  catalog: Catalog;
  activity: Activity;
  logger: Logger;
  send: Send;
}

/** Otherwise it says something of one log: an object store, say, answers 403 for a file that it lacks. */
function concernsAllLogs(error: Error): boolean {
  if (!(error instanceof RequestError) || error.code === 'reply_too_large') return false;
  const status = error.reply?.status ?? 500;
  return status < 400 || status >= 500 || status === 408 || status === 429;
}

/** Another witness, and what this process has seen of it. */
export class Peer {
  readonly settings: PeerSettings;
  readonly agenda: Agenda;
  readonly accords = new Map<string, Accord>();
  /** The logs on which it disagrees with a head that the log has not signed for us, so that there is no evidence. */
  readonly disputes = new Map<string, Named>();
  readonly #provers = new Provers();
  /** Why it does not answer, while that lasts. */
  fault: { code: string; message: string } | undefined;
  #hasBeenInvalid = false;
  #hasServedHead = false;
  #lastMiss = '';

  constructor(settings: PeerSettings) {
    this.settings = settings;
    this.agenda = new Agenda(settings.intervalMs);
  }

  /** As `fault`, or that it answers but has never given us a head, as under a wrong url or vkey. */
  get problem(): { code: string; message: string } | undefined {
    if (this.fault || this.#hasServedHead || !this.#lastMiss) return this.fault;
    return {
      code: 'no_heads',
      message: `it has served no valid head yet; check its url and vkey: ${this.#lastMiss}`,
    };
  }

  /** Compares one log after another until `signal` aborts. It holds nothing that a cosignature waits for. */
  async watch(parts: PeerParts, signal: AbortSignal): Promise<void> {
    for (const byLog of [this.accords, this.disputes])
      for (const id of byLog.keys()) if (!parts.catalog.get(id)) byLog.delete(id);
    let [hasAgenda, failures, wait] = [false, 0, 0];
    while (await pause(wait, signal)) {
      try {
        if (!hasAgenda) await this.#fillAgenda(parts.store, signal);
        hasAgenda = true;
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

  async #fillAgenda(store: RecordStore, signal: AbortSignal): Promise<void> {
    for await (const [id] of store.heads()) {
      signal.throwIfAborted();
      this.agenda.add(id);
    }
  }

  #nextLog(catalog: Catalog): KnownLog | undefined {
    for (let id = this.agenda.take(); id !== undefined; id = this.agenda.take()) {
      const log = catalog.get(id);
      if (log) return log;
      this.agenda.drop(id);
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
    const { logger, send } = parts;
    const { name: peer, timeoutMs } = this.settings;
    const seen = await headOrError(
      askWitness(log.adapter, this.settings, { send, signal, timeoutMs }, native),
    );
    if ('error' in seen && concernsAllLogs(seen.error)) throw seen.error;
    if (this.fault) logger.info({ peer }, 'the peer answers again');
    this.fault = undefined;

    const about = { peer, log: log.name, id: log.id };
    const before = this.accords.get(log.id);
    if ('head' in seen) {
      this.#hasServedHead = true;
      const accord = await this.#weigh(log, seen.head, parts, signal);
      if (accord.result === 'disagrees' && before?.result !== 'disagrees')
        logger.warn({ ...about, code: 'split_view' }, 'the peer holds another history of this log');
      this.accords.set(log.id, accord);
      return;
    }
    const result = seen.error.code === 'http_status' ? 'no_head' : 'invalid';
    this.accords.set(log.id, accordWithoutHead(before, result));
    this.#lastMiss = seen.error.message;
    // A wrong vkey would otherwise be told of for each log.
    if (result === 'invalid' && !this.#hasBeenInvalid)
      logger.warn(
        { ...about, code: seen.error.code },
        `the peer's reply is not valid: ${seen.error.message}`,
      );
    this.#hasBeenInvalid ||= result === 'invalid';
  }

  async #weigh(log: KnownLog, head: SignedHead, parts: PeerParts, signal: AbortSignal): Promise<Accord> {
    const { witness, store } = parts;
    const leads = { prover: this.#provers.of(log, parts, signal), holder: this.settings.name };
    const ourSize = (await store.head(log.id))?.size ?? 0n;
    const before = this.accords.get(log.id);
    // A restart must not turn a known disagreement into doubt.
    const forkedSize =
      before?.forkedSize ??
      (before?.agreedAt ? undefined : sizeHeldBy((await store.dossier(log.id)).branches, leads.holder));
    const accord = await nextAccord({ ...before, forkedSize }, head, ourSize, async (theirs) => {
      const { relation, evidence } = await witness.check(log, theirs, leads);
      if (relation === 'fork' && !evidence) this.disputes.set(log.id, log);
      return relation;
    });
    if (accord.result !== 'disagrees') this.disputes.delete(log.id);
    return accord;
  }
}
