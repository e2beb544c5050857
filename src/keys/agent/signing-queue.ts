// Who gets a signature from a key that is slower than its demand.

import type { Asker } from '../../lib/crypto/primitives.js';
import { gate } from '../../system/gate.js';
import { Pace } from './pace.js';
import { type Push, Shares } from './shares.js';

/** A log gives up after about a second, and the commit and the reply need the rest. */
const PATIENCE_MS = 900;
/** A push that was let in and then slips a little still gets its signature. */
const SLACK_MS = 80;
/** A refusal within this time counts as prompt, and a wait of this length as none. */
const MOMENT_MS = 250;
/** The most work that the key is handed ahead, since that cannot be taken back. */
const LEAD_MS = 100;

/** The key works, but not for this request in time. */
export class SignerBusy extends Error {
  /** Zero if it is not known. */
  readonly msPerSignature: number;

  constructor(msPerSignature: number) {
    super("the witness's key is too slow for all who ask; try again");
    this.msPerSignature = msPerSignature;
  }
}

interface Job {
  asker: Asker | undefined;
  push: Push | undefined;
  sign(): Promise<Uint8Array>;
  resolve(signature: Uint8Array): void;
  reject(error: unknown): void;
}

type PushJob = Job & { push: Push };

const isPush = (job: Job): job is PushJob => job.push !== undefined;

/** Signs in order of arrival, and turns away at once what it could not finish in time. */
export class SigningQueue {
  readonly #width: number;
  readonly #waiting: Job[] = [];
  readonly #running = new Set<Job>();
  readonly #pace = new Pace();
  /** When the key began on the oldest job that it has. */
  #beganAt = 0;
  readonly #shares = new Shares();
  /** All who can wait share one place, so that they neither starve nor crowd out the others. */
  readonly #patiently = gate(1);

  /** `width` is how many jobs the key may have at once. */
  constructor(width: number) {
    this.#width = width;
  }

  run(asker: Asker | undefined, sign: () => Promise<Uint8Array>): Promise<Uint8Array> {
    const join = () =>
      new Promise<Uint8Array>((resolve, reject) => {
        const job = { asker, push: asker?.push, sign, resolve, reject };
        if (job.push && !this.#mayJoin(job.push)) return this.#refuse(job);
        this.#waiting.push(job);
        this.#proceed();
      });
    return asker?.push ? join() : this.#patiently(join);
  }

  #mayJoin(push: Push): boolean {
    const now = performance.now();
    const isStuck = this.#running.size > 0 && now - this.#beganAt > PATIENCE_MS + this.#pace.ms;
    // With so slow a key, too few pushes wait together for `#leastDeserving` to share it out.
    const isAhead = this.#pace.ms > MOMENT_MS && this.#shares.mustYield(push, now, now + this.#pace.ms);
    return !isStuck && !isAhead;
  }

  #proceed(): void {
    if ((this.#running.size + this.#waiting.length) * this.#pace.ms > MOMENT_MS) this.#shed();
    while (this.#hasRoom()) {
      const job = this.#waiting.shift();
      if (!job) return;
      if (job.asker?.hasLeft()) this.#refuse(job);
      else void this.#start(job);
    }
  }

  #hasRoom(): boolean {
    const { size } = this.#running;
    return size === 0 || (size < this.#width && size * (this.#pace.ms || LEAD_MS) < LEAD_MS);
  }

  async #start(job: Job): Promise<void> {
    if (this.#running.size === 0) this.#beganAt = performance.now();
    if (job.push) this.#shares.served(job.push, performance.now());
    this.#running.add(job);
    try {
      job.resolve(await job.sign());
      this.#pace.add(performance.now() - this.#beganAt);
    } catch (error) {
      job.reject(error);
    }
    this.#beganAt = performance.now();
    this.#running.delete(job);
    this.#proceed();
  }

  #turnAway(job: Job): void {
    this.#waiting.splice(this.#waiting.indexOf(job), 1);
    this.#refuse(job);
  }

  #refuse({ push, reject }: Job): void {
    if (push) this.#shares.refused(push, performance.now());
    reject(new SignerBusy(this.#pace.ms));
  }

  #shed(): void {
    for (const job of this.#waiting.filter(({ asker, push }) => asker?.hasLeft() || push?.isOutdated()))
      this.#turnAway(job);
    const now = performance.now();
    for (let late = this.#firstLate(now); late; late = this.#firstLate(now))
      this.#turnAway(this.#leastDeserving(late, now));
  }

  /** One push is always served, however slow the key: its log may be more patient than most. */
  #firstLate(now: number): PushJob | undefined {
    const pace = this.#pace.ms;
    let doneAt = Math.max(now, this.#beganAt + this.#running.size * pace);
    let isBehindAnother = [...this.#running].some(isPush);
    for (const job of this.#waiting) {
      doneAt += pace;
      if (!isPush(job)) continue;
      const { arrivedAt } = job.push;
      const deadline = arrivedAt + PATIENCE_MS + (now - arrivedAt > MOMENT_MS ? SLACK_MS : 0);
      if (isBehindAnother && doneAt > Math.max(deadline, now + MOMENT_MS)) return job;
      isBehindAnother = true;
    }
    return undefined;
  }

  /** Of `late` and those who came just before it, the one whose log was served most recently. Renewals go first. */
  #leastDeserving(late: PushJob, now: number): PushJob {
    const line = this.#waiting.slice(0, this.#waiting.indexOf(late) + 1).filter(isPush);
    const renewals = line.filter(({ push }) => !push.grows);
    const isFresh = (job: PushJob) => job === late || now - job.push.arrivedAt < MOMENT_MS;
    // The last renewal competes as an equal, or a log that does not grow could starve.
    const rivals =
      renewals.length > 1 ? renewals.filter((job) => late.push.grows || isFresh(job)) : line.filter(isFresh);
    const servedAt = ({ push }: PushJob) => this.#shares.servedAt(push);
    return rivals.reduce((a, b) => (servedAt(b) >= servedAt(a) ? b : a));
  }
}
