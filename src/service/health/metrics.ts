// Labels come from the config or from our own codes, never from a request.
import { Counter, Histogram, Registry } from 'prom-client';
import { FORMAT_NAMES } from '../../lib/protocols/formats.js';
import type { Outcome } from '../../witness/advance.js';
import type { Fault } from '../logs/state.js';

const buckets = [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3];

/** What is counted as it happens. */
export class Metrics {
  readonly registry = new Registry();
  readonly #cosignatures = new Counter(this.define('cosignatures_total', 'Heads cosigned', 'protocol'));
  readonly #refusals = new Counter(
    this.define('refusals_total', 'Heads, and add-checkpoint or sign-subtree requests, refused', 'code'),
  );
  readonly #failures = {
    poll: new Counter(
      this.define('poll_failures_total', 'Polls that failed before a head was judged', 'code'),
    ),
    delivery: new Counter(
      this.define('delivery_failures_total', 'Cosignatures that a log did not take', 'code'),
    ),
  };
  readonly signSeconds = new Histogram({ ...this.define('sign_seconds', 'Time to cosign a head'), buckets });
  readonly commitSeconds = new Histogram({
    ...this.define('commit_seconds', 'Time until a head is on disk'),
    buckets,
  });
  readonly subtrees = new Counter(this.define('subtree_cosignatures_total', 'Subtrees cosigned'));
  readonly listFailures = new Counter(
    this.define('list_failures_total', 'Readings of a log list that failed'),
  );
  readonly bastionAttempts = new Counter(
    this.define('bastion_attempts_total', 'Attempts to connect to this bastion', 'bastion'),
  );
  readonly clockSteps = new Counter(
    this.define(
      'clock_steps_total',
      "Cosignatures dated before their log's last one, as the clock went back",
    ),
  );
  readonly forgottenHeads = new Counter(
    this.define('forgotten_heads_total', 'Heads that had our cosignature, though the store lacked them'),
  );
  readonly forks = new Counter(
    this.define('forks_total', 'New forks found, whether or not their log had room for a record'),
  );
  readonly notifyFailures = new Counter(this.define('notify_failures_total', 'Posts to notify that failed'));
  readonly noticesDropped = new Counter(
    this.define('notices_dropped_total', 'Notices dropped, as too many waited'),
  );

  constructor() {
    // Or no rule could see that nothing has been cosigned since the start.
    for (const protocol of FORMAT_NAMES) this.#cosignatures.inc({ protocol }, 0);
  }

  define(name: string, help: string, ...labelNames: string[]) {
    return { name: `treewitness_${name}`, help, labelNames, registers: [this.registry] };
  }

  refused(code: string): void {
    this.#refusals.inc({ code });
  }

  outcome(outcome: Outcome): void {
    if (outcome.kind === 'refused') this.refused(outcome.code);
    else if (outcome.change !== 'none') this.#cosignatures.inc({ protocol: outcome.head.protocol });
  }

  /** Any other refusal was counted as an outcome. */
  fault({ stage, code }: Fault): void {
    if (code === 'bad_signature') this.refused(code);
    else if (stage !== 'refusal') this.#failures[stage === 'delivery' ? 'delivery' : 'poll'].inc({ code });
  }
}
