import { EventEmitter } from 'node:events';
import { nowSeconds } from '../../lib/clock.js';
import { toHex } from '../../lib/encoding.js';
import { duration } from '../../system/time.js';
import type { Incident } from '../../witness/parts.js';
import type { SubtreeOutcome } from '../../witness/subtrees.js';
import type { Outcome } from '../../witness/witness.js';
import { ListStates } from '../lists/states.js';
import type { Named } from '../logs/known-log.js';
import type { Fault, PollResult } from '../pull/poll.js';
import type { Logger } from './logger.js';
import type { Metrics } from './metrics.js';

const SIGNER_BUSY = 'the key signs more slowly than logs ask, so some get 503';
const WARNING_INTERVAL_MS = 600_000;
const SIGNER_FAULT_MS = 60_000;

/** What this process has seen of one log since it started. Times are in seconds. */
export interface LogActivity {
  lastSeen?: bigint;
  lastDelivered?: bigint;
  lastError?: { code: string; message: string; at: bigint };
  /** The codes of the trouble that the log is in, if any. */
  faults?: Set<string>;
  /** How the last poll ended, unless it went well. */
  lastPoll?: PollResult;
  /** Those that we were shown under our own cosignature, and did not hold. */
  forgottenRoots?: Set<string>;
}

/** Keeps each log's recent activity, and writes a log line when it changes. */
export class Activity {
  readonly events = new EventEmitter<{ grew: [id: string]; incident: [Named, Incident] }>();
  /** The messages, by code, of what keeps us from cosigning. */
  readonly outages = new Map<string, string>();
  readonly lists = new ListStates();
  readonly #logs = new Map<string, LogActivity>();
  readonly #logger: Logger;
  readonly #metrics: Metrics;
  #warnedOfSignerAt = -Infinity;
  #growthTurnedAwayAt = -Infinity;

  constructor(logger: Logger, metrics: Metrics) {
    this.#metrics = metrics;
    this.#logger = logger;
  }

  of(id: string): Readonly<LogActivity> {
    return this.#logs.get(id) ?? {};
  }

  #entry(id: string): LogActivity {
    let entry = this.#logs.get(id);
    if (!entry) {
      entry = {};
      this.#logs.set(id, entry);
    }
    return entry;
  }

  seen(log: Named): void {
    this.#entry(log.id).lastSeen = nowSeconds();
  }

  delivered(log: Named): void {
    this.#entry(log.id).lastDelivered = nowSeconds();
  }

  readonly report = ({ id, name }: Named, incident: Incident): void => {
    const about = { log: name, id, code: incident.kind };
    if (incident.kind === 'fork') {
      const { kind, summary, number, tree, holder } = incident.finding;
      this.#metrics.forks.inc();
      const sequel = number === null ? '; no further record is stored' : '';
      this.#logger.error({ ...about, kind, tree, peer: holder }, `evidence: ${summary}${sequel}`);
      this.events.emit('incident', { id, name }, incident);
      return;
    }
    if (incident.kind === 'clock_step') {
      this.#metrics.clockSteps.inc();
      const behind = duration(Number(incident.seconds));
      this.#logger.warn(
        about,
        `the clock is ${behind} behind this log's last cosignature; going by the clock`,
      );
      return;
    }
    const { size, lastSize, refused } = incident;
    const root = toHex(incident.root);
    const entry = this.#entry(id);
    // A head that cannot become ours stays news, and anyone can replay it.
    if (entry.forgottenRoots?.has(root)) return;
    entry.forgottenRoots = (entry.forgottenRoots ?? new Set<string>()).add(root);
    this.#metrics.forgottenHeads.inc();
    this.events.emit('incident', { id, name }, incident);
    const held =
      lastSize === undefined ? 'no head' : lastSize >= size ? 'another history' : `size ${lastSize}`;
    const sequel = refused
      ? 'The store has forgotten, or the key runs twice. Nothing more is cosigned; see "Recovery" in docs/operations.md.'
      : 'It was cosigned before the store was made or last recovered, so we go on.';
    this.#logger.error(
      { ...about, root },
      `our own cosignature is on size ${size}, where the store held ${held}. ${sequel}`,
    );
  };

  outcome({ id, name }: Named, outcome: Outcome): void {
    this.#metrics.outcome(outcome);
    if (outcome.kind === 'refused' || outcome.change === 'none') return;
    if (this.outages.size > 0)
      this.#logger.info({ after: [...this.outages.keys()].join(', ') }, 'cosigning again');
    this.outages.clear();
    if (outcome.change !== 'renewed') this.events.emit('grew', id);
    const level = outcome.change === 'first' ? 'info' : 'debug';
    if (!this.#logger.isLevelEnabled(level)) return;
    const { size, root, trust } = outcome.head;
    const first =
      trust === 'pinned'
        ? 'first head cosigned; it extends trusted_head'
        : 'first head cosigned, trusted on first use';
    this.#logger[level](
      { log: name, id, size: String(size), root: toHex(root) },
      outcome.change === 'first' ? first : 'cosigned',
    );
  }

  /** Forgets the troubles of the logs that a new config no longer polls. */
  nowPolling(logs: Named[]): void {
    const ids = new Set(logs.map(({ id }) => id));
    for (const [id, entry] of this.#logs) if (!ids.has(id)) entry.faults = entry.lastPoll = undefined;
  }

  /** Logged once, until it is over. */
  unavailable({ code, message }: Pick<Fault, 'code' | 'message'>): void {
    if (!this.outages.has(code)) this.#logger.error({ code }, message);
    this.outages.set(code, message);
  }

  signerBusy(msPerSignature: number, grows: boolean): void {
    const now = performance.now();
    // Anyone can replay a checkpoint, so only growth calls for a person.
    if (grows) this.#growthTurnedAwayAt = now;
    if (now - this.#warnedOfSignerAt < WARNING_INTERVAL_MS) return;
    this.#warnedOfSignerAt = now;
    this.#logger.warn({ code: 'signer_busy', ms_per_signature: Math.round(msPerSignature) }, SIGNER_BUSY);
  }

  get signerFault(): string | undefined {
    return performance.now() - this.#growthTurnedAwayAt < SIGNER_FAULT_MS ? SIGNER_BUSY : undefined;
  }

  storeWorks(): void {
    if (this.outages.delete('store_unavailable')) this.#logger.info('the store works again');
  }

  /** Anyone can push a replay with a bad proof, so a refusal here is noted, but is no fault of the log. */
  pushed(log: Named, outcome: Outcome): void {
    const entry = this.#entry(log.id);
    const at = nowSeconds();
    entry.lastSeen = at;
    this.outcome(log, outcome);
    if (outcome.kind === 'cosigned') {
      entry.lastDelivered = at;
    } else if (outcome.code !== 'wrong_old_size' && !entry.faults) {
      entry.lastError = { code: outcome.code, message: outcome.message, at };
    }
  }

  subtree(outcome: SubtreeOutcome): void {
    if (outcome.kind === 'refused') this.#metrics.refused(outcome.code);
    else this.#metrics.subtrees.inc();
  }

  /** A push that was not judged. */
  pushDeclined(code: string): void {
    this.#metrics.refused(code);
  }

  requestFailed(path: string, { stack }: Error): void {
    this.#logger.error({ path, stack }, 'request failed');
  }

  /** Records how a poll ended. Each kind of fault is logged once, until the log is well again. */
  polled({ id, name }: Named, fault: PollResult): void {
    const entry = this.#entry(id);
    entry.lastPoll = fault;
    if (!fault || fault === 'lagging') {
      if (entry.faults)
        this.#logger.info({ log: name, id, after: [...entry.faults].join(', ') }, 'recovered');
      entry.faults = undefined;
      return;
    }
    this.#metrics.fault(fault);
    const { code, message } = fault;
    if (fault.stage === 'witness') this.unavailable(fault);
    entry.lastError = { code, message, at: nowSeconds() };
    if (!entry.faults?.has(code)) this.#logger.warn({ log: name, id, code }, message);
    entry.faults = (entry.faults ?? new Set<string>()).add(code);
  }
}
