import { Worker } from 'node:worker_threads';

const RESTART_DELAY_MS = 60_000;

export type OnThreadFailure = (error: unknown) => void;

interface Work<Answer> {
  /** Answers each message in order. */
  script: URL;
  workerData?: unknown;
  /** Does the same on this thread. */
  here(question: Uint8Array): Answer;
}

/** Another thread, which starts when it is first needed. If it fails, this one stands in for a while. */
export class Thread<Answer> {
  readonly #work: Work<Answer>;
  readonly #onFailure: OnThreadFailure;
  readonly #asked: { question: Uint8Array; resolve(answer: Answer | Promise<Answer>): void }[] = [];
  #worker: Worker | undefined;
  #startAt = 0;

  constructor(work: Work<Answer>, onFailure: OnThreadFailure) {
    this.#work = work;
    this.#onFailure = onFailure;
  }

  get backlog(): number {
    return this.#asked.length;
  }

  /** The whole buffer behind `question` is copied. */
  async ask(question: Uint8Array): Promise<Answer> {
    if (!this.#worker && performance.now() >= this.#startAt) this.#start();
    const worker = this.#worker;
    if (!worker) return this.#work.here(question);
    if (this.backlog === 0) worker.ref();
    worker.postMessage(question);
    return new Promise((resolve) => this.#asked.push({ question, resolve }));
  }

  async close(): Promise<void> {
    const worker = this.#worker;
    this.#standIn(Infinity);
    await worker?.terminate();
  }

  #start(): void {
    const { script, workerData } = this.#work;
    try {
      const worker = new Worker(script, { workerData, resourceLimits: { maxYoungGenerationSizeMb: 2 } });
      worker.on('message', (answer: Answer) => {
        // A thread that has failed must not answer the questions of the next.
        if (worker !== this.#worker) return;
        this.#asked.shift()?.resolve(answer);
        if (this.backlog === 0) worker.unref();
      });
      worker.on('error', (error) => worker === this.#worker && this.#fail(error));
      this.#worker = worker;
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    this.#onFailure(error);
    this.#standIn(RESTART_DELAY_MS);
  }

  #standIn(ms: number): void {
    this.#worker = undefined;
    this.#startAt = performance.now() + ms;
    for (const { question, resolve } of this.#asked.splice(0)) resolve(this.ask(question));
  }
}
