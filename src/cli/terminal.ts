import { allHold, type Check } from '../lib/checklist.js';
import { printable } from '../lib/text/quote.js';
import { shortened, tableLines, wrapped } from './columns.js';

/** All that a command uses of the process that it runs in. */
export type Host = Pick<NodeJS.Process, 'stdin' | 'stdout' | 'stderr' | 'exitCode' | 'on'>;

export const USUAL_WIDTH = 80;
const PROGRESS_GAP_MS = 200;

/** A pipe has no width, so a program that reads it gets each message on one line. */
const widthOf = ({ isTTY, columns }: NodeJS.WriteStream): number =>
  isTTY ? columns || USUAL_WIDTH : Infinity;

/** Every result passes through here, so no stranger's text can steer the terminal. */
export class Terminal {
  readonly host: Host;
  #progressDue = performance.now() + PROGRESS_GAP_MS;
  #showsProgress = false;

  constructor(host: Host) {
    this.host = host;
  }

  get width(): number {
    return widthOf(this.host.stdout);
  }

  #write(stream: NodeJS.WriteStream, lines: string[]): void {
    this.endProgress();
    stream.write(lines.map((line) => `${printable(line)}\n`).join(''));
  }

  /** Lines as they are, for what may be pasted. */
  print(...lines: string[]): void {
    this.#write(this.host.stdout, lines);
  }

  /** Prose, which wraps. */
  say(...paragraphs: string[]): void {
    this.print(...paragraphs.flatMap((text) => wrapped(printable(text), this.width)));
  }

  warn(text: string): void {
    const { stderr } = this.host;
    this.#write(stderr, wrapped(`treewitness: ${printable(text)}`, widthOf(stderr)));
  }

  /** One line that replaces itself, only on a terminal. Quick work never shows it. */
  progress(describe: () => string): void {
    const { stderr } = this.host;
    if (!stderr.isTTY || performance.now() < this.#progressDue) return;
    this.#progressDue = performance.now() + PROGRESS_GAP_MS;
    this.#showsProgress = true;
    stderr.write(`\r${shortened(printable(describe()), widthOf(stderr) - 1)}\x1b[K`);
  }

  endProgress(): void {
    if (this.#showsProgress) this.host.stderr.write('\r\x1b[K');
    this.#showsProgress = false;
  }

  printJson(value: unknown): void {
    this.#write(this.host.stdout, JSON.stringify(value, null, 2).split('\n'));
  }

  printTable(rows: string[][]): void {
    const cells = rows.map((row) => row.map(printable));
    this.#write(this.host.stdout, tableLines(cells, this.width));
  }

  printChecks(checks: Check[]): void {
    this.printTable(
      checks.map(({ result, name, detail }) => [result === 'fail' ? 'FAIL' : result, name, detail]),
    );
  }

  /** Prints what was checked, and sets the exit status. `facts` go into the JSON only. */
  report(checks: Check[], json: boolean | undefined, facts: object = {}): void {
    const ok = allHold(checks);
    this.host.exitCode = ok ? 0 : 1;
    if (json) {
      this.printJson({ ok, ...facts, checks });
    } else {
      this.printChecks(checks);
      this.print('', ok ? 'Verified.' : 'NOT verified.');
    }
  }

  /** Resolves at the first SIGTERM or SIGINT, or after `ms`. */
  untilStopped(ms?: number): Promise<void> {
    return new Promise((resolve) => {
      // Left in place: npm and a terminal each pass on one Ctrl-C, and the second must not cut a write short.
      for (const signal of ['SIGTERM', 'SIGINT']) this.host.on(signal, () => resolve());
      if (ms !== undefined) setTimeout(resolve, ms).unref();
    });
  }
}
