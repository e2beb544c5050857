const MAX_SAMPLES = 256;
const WINDOW_MS = 2000;
/** A cold start makes a few samples long, so it takes this many, or this much time. */
const ENOUGH = { samples: 16, ms: 100 };

/** How long a signer has lately taken from one signature to the next, while it had work. */
export class Pace {
  /** Zero until it is known. */
  ms = 0;
  readonly #samples: number[] = [];
  #sum = 0;

  add(ms: number): void {
    const samples = this.#samples;
    samples.push(ms);
    this.#sum += ms;
    while (samples.length > MAX_SAMPLES || (samples.length > 3 && this.#sum > WINDOW_MS))
      this.#sum -= samples.shift() ?? 0;
    // One long wait, for a PIN or a pause of this process, says nothing of the next.
    const usual = this.#sum - Math.max(...samples);
    const isKnown = samples.length >= ENOUGH.samples || usual >= ENOUGH.ms;
    this.ms = isKnown ? usual / (samples.length - 1) : 0;
  }
}
