import { EventEmitter } from 'node:events';
import { nowSeconds } from '../../lib/clock.js';
import { toHex } from '../../lib/encoding.js';
import type { Unavailable } from '../../lib/errors.js';
import type { NewFork } from '../../lib/forks/history.js';
import { originId } from '../../lib/protocols/tlog/checkpoint.js';
import { quote } from '../../lib/text/quote.js';
import { LIMITS } from '../../system/limits.js';
import { duration } from '../../system/time.js';
import type { Outcome } from '../../witness/advance.js';
import type { Rollback, Warning } from '../../witness/parts.js';
import type { SubtreeOutcome } from '../../witness/subtrees.js';
import type { ServiceConfig } from '../config.js';
import type { Catalog } from '../logs/catalog.js';
import type { KnownLog, Named } from '../logs/known-log.js';
import { faultIn, type PollResult } from '../logs/state.js';
import { OTHER_KEY } from './condition.js';
import type { Logger } from './logger.js';
import type { Metrics } from './metrics.js';
import { KINDS } from './problem-kinds.js';
import { type Cause, logSubject, type Problem, type Problems, WITNESS } from './problems.js';

const SIGNER_BUSY = 'the key signs more slowly than logs ask, so some get 503';
/** In place of messages that may quote the request. Nobody has signed that, so the page must not show it. */
const UNSIGNED_REFUSALS: Record<string, string> = {
  malformed: 'the request is not well formed',
  bad_signature: 'the checkpoint has no valid signature by a key that we accept for this log',
};
const WARNING_INTERVAL_MS = 600_000;
const MAX_WARNINGS = 1000;

/** What the last reading of a log list has shown. */
export interface ListState {
  warnings: string[];
  /** How it differs from our records, by log id. */
  differences: ReadonlyMap<string, string>;
}

/** Is told what happens. It updates the problems, the logs' states and the metrics, and writes the log lines. */
export class Activity {
  readonly events = new EventEmitter<{
    grew: [id: string];
    fork: [id: string];
    rollback: [Named, Rollback];
  }>();
  /** By their sources. */
  readonly lists = new Map<string, ListState>();
  /** Why the store has not taken these logs' heads, since it was last checked. By the log's id. */
  readonly failedCommits = new Map<string, string>();
  readonly #catalog: Catalog;
  readonly #logger: Logger;
  readonly #metrics: Metrics;
  readonly #problems: Problems;
  readonly #warned = new Set<string>();
  #busySignerTimer: NodeJS.Timeout | undefined;

  constructor(catalog: Catalog, problems: Problems, logger: Logger, metrics: Metrics) {
    this.#catalog = catalog;
    this.#problems = problems;
    this.#logger = logger;
    this.#metrics = metrics;
  }

  /** Forgets what it knew of the logs and lists that a new config no longer watches. */
  configure({ log_list: lists }: ServiceConfig): void {
    for (const [id, state] of this.#catalog.states)
      if (!this.#catalog.get(id)?.pull) state.lastPoll = undefined;
    for (const source of this.lists.keys())
      if (!lists.some((list) => list.source === source)) this.lists.delete(source);
    this.#problems.drop((problem) => !this.#isWatched(problem));
    this.listsCompared();
  }

  #isWatched({ kind, subject: { type, id } }: Problem): boolean {
    if (type !== 'log') return type !== 'list' || this.lists.has(id);
    const log = this.#catalog.get(id);
    if (kind === 'poll_failed' || kind === 'new_shard') return log?.pull !== undefined;
    if (kind === 'pin_ahead') return log?.trustedHead !== undefined;
    return kind === 'stalled' ? log?.stallAfterMs !== undefined : log !== undefined;
  }

  /** A log's problem lasts as long as any list gives it another key. */
  listsCompared(): void {
    const differences = [...this.lists.values()].flatMap((list) => [...list.differences]);
    const otherKeys = new Map(differences.filter(([, message]) => message.startsWith(OTHER_KEY)));
    for (const { kind, subject } of this.#problems.all)
      if (kind === 'list_differs' && !otherKeys.has(subject.id)) this.#problems.end(kind, subject);
    for (const [id, message] of otherKeys) {
      const log = this.#catalog.get(id);
      if (log) this.#problems.begin('list_differs', logSubject(log), { message });
    }
  }

  /** Without a cause, the log is not stalled. */
  stalled(log: Named, cause?: Cause): void {
    const about = { log: log.name, id: log.id };
    if (cause && this.#problems.begin('stalled', logSubject(log), cause))
      this.#logger.warn({ ...about, code: 'stalled' }, `the log has stalled: ${cause.message}`);
    if (!cause && this.#problems.end('stalled', logSubject(log)))
      this.#logger.info(about, 'the log is no longer stalled');
  }

  /** Safety rule 14: only the operator adds the shard that has taken a log's place. */
  succeededBy(log: Named, origin: string | undefined): void {
    if (origin === undefined || this.#catalog.knows(originId(origin))) {
      this.#problems.end('new_shard', logSubject(log));
      return;
    }
    const message = `its server has moved on to the shard ${quote(origin, 200)}, which we do not follow`;
    if (this.#problems.begin('new_shard', logSubject(log), { message }))
      this.#logger.warn({ log: log.name, id: log.id, code: 'new_shard' }, message);
  }

  fork({ id, name }: Named, { kind, summary, at, number, tree, holder }: NewFork): void {
    this.#metrics.forks.inc();
    if (this.#catalog.get(id))
      this.#problems.begin('forked', logSubject({ id, name }), { message: summary, since: BigInt(at) });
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

  outcome(log: KnownLog, outcome: Outcome): void {
    const { id, name } = log;
    this.#metrics.outcome(outcome);
    if (outcome.kind === 'refused') {
      if (outcome.code === 'signer_behind') this.signerBehind(outcome.message);
      return;
    }
    this.failedCommits.delete(id);
    this.#problems.end('commit_failed', logSubject(log));
    this.#catalog.refused.delete(id);
    if (outcome.change === 'none') return;
    this.available('store_unavailable');
    if (!log.ownKey) this.available('signer_unavailable');
    if (outcome.change !== 'renewed') {
      this.stalled(log);
      this.#problems.end('pin_ahead', logSubject(log));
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

  /** Of the store, or of the main key. */
  unavailable({ code, message }: Pick<Unavailable, 'code' | 'message'>): void {
    if (this.#problems.begin(code, WITNESS, { message })) this.#logger.error({ code }, message);
  }

  available(code: Unavailable['code']): void {
    if (!this.#problems.end(code, WITNESS)) return;
    this.#logger.info({ after: code }, `the ${code === 'store_unavailable' ? 'store' : 'key'} works again`);
  }

  /** Without a message, it no longer is. */
  signerBehind(message: string | undefined): void {
    const code = 'signer_behind';
    if (message && this.#problems.begin(code, WITNESS, { message }))
      this.#logger.error({ code, advice: KINDS[code].advice }, message);
    if (!message && this.#problems.end(code, WITNESS))
      this.#logger.info({ after: code }, 'the signer has caught up');
  }

  signerBusy(msPerSignature: number, grows: boolean): void {
    // Anyone can replay a checkpoint, so only growth calls for a person.
    if (grows) {
      this.#problems.begin('signer_busy', WITNESS, { message: SIGNER_BUSY });
      clearTimeout(this.#busySignerTimer);
      const end = () => this.#problems.end('signer_busy', WITNESS);
      this.#busySignerTimer = setTimeout(end, LIMITS.busySignerMs).unref();
    }
    if (this.#mayWarn('signer_busy'))
      this.#logger.warn({ code: 'signer_busy', ms_per_signature: Math.round(msPerSignature) }, SIGNER_BUSY);
  }

  /** The rate limit of the log lines that strangers can cause. */
  #mayWarn(topic: string): boolean {
    if (this.#warned.has(topic) || this.#warned.size >= MAX_WARNINGS) return false;
    this.#warned.add(topic);
    setTimeout(() => this.#warned.delete(topic), WARNING_INTERVAL_MS).unref();
    return true;
  }

  /** Anyone can push a replay with a bad proof, so a refusal here is recorded, but is no fault of the log. */
  pushed(log: KnownLog, outcome: Outcome): void {
    const state = this.#catalog.stateOf(log.id);
    const at = nowSeconds();
    state.lastSeen = at;
    this.outcome(log, outcome);
    if (outcome.kind === 'cosigned') {
      state.lastDelivered = at;
      return;
    }
    const { code, message } = outcome;
    this.pushRefused(log, outcome);
    if (code !== 'wrong_old_size' && !faultIn(state.lastPoll)) state.lastError = { code, message, at };
  }

  pushRefused({ id, name }: Named, { code, message }: { code: string; message: string }): void {
    const state = this.#catalog.stateOf(id);
    const { refused } = this.#catalog;
    const earlier = refused.has(id) && state.lastRefusal?.code === code ? state.lastRefusal.count : 0;
    state.lastRefusal = {
      code,
      message: UNSIGNED_REFUSALS[code] ?? message,
      at: nowSeconds(),
      count: earlier + 1,
    };
    refused.add(id);
    // One 409 is how a log learns our size.
    if ((code !== 'wrong_old_size' || earlier > 0) && this.#mayWarn(`${id} ${code}`))
      this.#logger.warn({ log: name, id, code }, `refused a push: ${message}`);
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
  polled(log: KnownLog, result: PollResult): void {
    const about = { log: log.name, id: log.id };
    const state = this.#catalog.stateOf(log.id);
    const fault = faultIn(result);
    state.lastPoll = result;
    if (!fault) {
      const ended = this.#problems.end('poll_failed', logSubject(log));
      if (ended) this.#logger.info({ ...about, after: [...ended.codes].join(', ') }, 'recovered');
      return;
    }
    this.#metrics.fault(fault);
    const { code, message } = fault;
    // Our own outage is one problem, not one for each log. A key that only this log uses is its own trouble.
    const isOutage = code === 'store_unavailable' || (code === 'signer_unavailable' && !log.ownKey);
    state.lastError = {
      code,
      message: isOutage ? 'the witness cannot cosign' : message,
      at: nowSeconds(),
    };
    if (isOutage) this.unavailable({ code, message });
    else if (code === 'pin_ahead' || fault.isAcknowledged) this.#problems.end('poll_failed', logSubject(log));
    else if (this.#problems.begin('poll_failed', logSubject(log), { code, message }))
      this.#logger.warn({ ...about, code }, message);
  }
}
