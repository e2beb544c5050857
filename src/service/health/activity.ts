import { EventEmitter } from 'node:events';
import { nowSeconds } from '../../lib/clock.js';
import { toHex } from '../../lib/encoding.js';
import type { NewFork } from '../../lib/forks/history.js';
import { duration } from '../../system/time.js';
import type { Outcome } from '../../witness/advance.js';
import type { Rollback, Warning } from '../../witness/parts.js';
import type { SubtreeOutcome } from '../../witness/subtrees.js';
import type { ServiceConfig } from '../config.js';
import type { Catalog } from '../logs/catalog.js';
import type { Named } from '../logs/known-log.js';
import type { Fault, PollResult } from '../logs/state.js';
import type { Logger } from './logger.js';
import type { Metrics } from './metrics.js';

const SIGNER_BUSY = 'the key signs more slowly than logs ask, so some get 503';
const WARNING_INTERVAL_MS = 600_000;
const SIGNER_FAULT_MS = 60_000;

/** What the last reading of a log list has shown. */
export interface ListState {
  /** Why it cannot be used. */
  failure?: string;
  /** How many of its logs are past the limit. */
  leftOut: number;
  warnings: string[];
  /** How it differs from our records, by log id. */
  differences: ReadonlyMap<string, string>;
}

/** Is told what happens. It updates the logs' states and the metrics, and writes the log lines. */
export class Activity {
  readonly events = new EventEmitter<{
    grew: [id: string];
    fork: [id: string];
    rollback: [Named, Rollback];
  }>();
  /** The messages, by code, of what keeps us from cosigning. */
  readonly outages = new Map<string, string>();
  /** By their sources. */
  readonly lists = new Map<string, ListState>();
  readonly #catalog: Catalog;
  readonly #logger: Logger;
  readonly #metrics: Metrics;
  #warnedOfSignerAt = -Infinity;
  #growthTurnedAwayAt = -Infinity;

  constructor(catalog: Catalog, logger: Logger, metrics: Metrics) {
    this.#catalog = catalog;
    this.#logger = logger;
    this.#metrics = metrics;
  }

  /** Forgets the faults of the logs and lists that a new config no longer reads. */
  configure({ log_list: lists }: ServiceConfig): void {
    for (const [id, state] of this.#catalog.states)
      if (!this.#catalog.get(id)?.pull) state.faults = state.lastPoll = undefined;
    for (const source of this.lists.keys())
      if (!lists.some((list) => list.source === source)) this.lists.delete(source);
  }

  fork({ id, name }: Named, { kind, summary, number, tree, holder }: NewFork): void {
    this.#metrics.forks.inc();
    const consequence = number === null ? '; no further record is stored' : '';
    this.#logger.error(
      { log: name, id, code: 'fork', kind, tree, peer: holder },
      `evidence: ${summary}${consequence}`,
    );
    this.events.emit('fork', id);
  }

  warn({ id, name }: Named, warning: Warning): void {
    const about = { log: name, id, code: warning.kind };
    if (warning.kind === 'clock_step') {
      this.#metrics.clockSteps.inc();
      const behind = duration(Number(warning.seconds));
      this.#logger.warn(
        about,
        `the clock is ${behind} behind this log's last cosignature; going by the clock`,
      );
      return;
    }
    const { size, lastSize, blocked } = warning;
    const root = toHex(warning.root);
    const state = this.#catalog.stateOf(id);
    // A head that conflicts with ours stays unknown to the store, and anyone can replay it.
    if (state.rollbacks?.has(root)) return;
    state.rollbacks = (state.rollbacks ?? new Set<string>()).add(root);
    this.#metrics.forgottenHeads.inc();
    this.events.emit('rollback', { id, name }, warning);
    const stored =
      lastSize === undefined ? 'no head' : lastSize >= size ? 'another history' : `size ${lastSize}`;
    const consequence = blocked
      ? 'The store has forgotten, or the key runs twice. Nothing more is cosigned; see "Recovery" in docs/operations.md.'
      : 'It was cosigned before the store was made or last recovered, so we go on.';
    this.#logger.error(
      { ...about, root },
      `our own cosignature is on size ${size}, where the store held ${stored}. ${consequence}`,
    );
  }

  readonly timeSigning = async <T>(sign: () => Promise<T>): Promise<T> => {
    const started = performance.now();
    const signature = await sign();
    this.#metrics.signSeconds.observe((performance.now() - started) / 1000);
    return signature;
  };

  outcome({ id, name }: Named, outcome: Outcome): void {
    this.#metrics.outcome(outcome);
    if (outcome.kind === 'refused' || outcome.change === 'none') return;
    if (this.outages.size > 0)
      this.#logger.info({ after: [...this.outages.keys()].join(', ') }, 'cosigning again');
    this.outages.clear();
    if (outcome.change !== 'renewed') {
      this.#catalog.stateOf(id).growth = undefined;
      this.events.emit('grew', id);
    }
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

  /** Anyone can push a replay with a bad proof, so a refusal here is recorded, but is no fault of the log. */
  pushed(log: Named, outcome: Outcome): void {
    const state = this.#catalog.stateOf(log.id);
    const at = nowSeconds();
    state.lastSeen = at;
    this.outcome(log, outcome);
    if (outcome.kind === 'cosigned') {
      state.lastDelivered = at;
    } else if (outcome.code !== 'wrong_old_size' && !state.faults) {
      state.lastError = { code: outcome.code, message: outcome.message, at };
    }
  }

  subtree(outcome: SubtreeOutcome): void {
    if (outcome.kind === 'refused') this.#metrics.refused(outcome.code);
    else this.#metrics.subtrees.inc();
  }

  /** A push that failed before its head was checked. */
  pushDeclined(code: string): void {
    this.#metrics.refused(code);
  }

  requestFailed(path: string, { stack }: Error): void {
    this.#logger.error({ path, stack }, 'request failed');
  }

  /** Records how a poll ended. Each kind of fault is logged once, until the log is well again. */
  polled({ id, name }: Named, fault: PollResult): void {
    const state = this.#catalog.stateOf(id);
    state.lastPoll = fault;
    if (!fault || fault === 'lagging') {
      if (state.faults)
        this.#logger.info({ log: name, id, after: [...state.faults].join(', ') }, 'recovered');
      state.faults = undefined;
      return;
    }
    this.#metrics.fault(fault);
    const { code, message } = fault;
    if (fault.stage === 'witness') this.unavailable(fault);
    state.lastError = { code, message, at: nowSeconds() };
    if (!state.faults?.has(code)) this.#logger.warn({ log: name, id, code }, message);
    state.faults = (state.faults ?? new Set<string>()).add(code);
  }
}
