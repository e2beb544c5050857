import { allPass, type Check } from '../lib/checks.js';
import { errorCode } from '../lib/errors.js';
import { printable } from '../lib/text/quote.js';
import { reasonOf } from '../system/files.js';
import { shortened, tableLines, wrapped } from './columns.js';

/** All that a command uses of the process that it runs in. */
export type Host = Pick<NodeJS.Process, 'stdin' | 'stdout' | 'stderr' | 'exitCode' | 'on'>;

export const USUAL_WIDTH = 80;
const PROGRESS_GAP_MS = 200;

/** A pipe has no width, so a program that reads it gets each message on one line. */
const widthOf = ({ isTTY, columns }: NodeJS.WriteStream): number =>
  isTTY ? columns || USUAL_WIDTH : Infinity;

const describeOutputFault = (error: Error): string => `cannot write to standard output: ${reasonOf(error)}`;

/** Every result passes through here, so no stranger's text can steer the terminal. */
export class Terminal {
  readonly host: Host;
  #progressDue = performance.now() + PROGRESS_GAP_MS;
  #showsProgress = false;
  /** `write` throws its errors, so the stream's listener must not report them too. */
  #callerReportsErrors = false;

  constructor(host: Host) {
    this.host = host;
    host.stdout.on('error', (error) => {
      // A reader such as `head` may leave early.
      if (errorCode(error) === 'EPIPE' || this.#callerReportsErrors) return;
      this.warn(describeOutputFault(error));
      host.exitCode = 1;
    });
    // The witness must keep running if its log cannot be written.
    host.stderr.on('error', () => undefined);
  }

  get width(): number {
    return widthOf(this.host.stdout);
  }

  /** Whether a person reads the results, and not a program. */
  get isScreen(): boolean {
    return this.host.stdout.isTTY === true;
  }

  #write(stream: NodeJS.WriteStream, lines: string[]): void {
    this.endProgress();
    stream.write(lines.map((line) => `${printable(line)}\n`).join(''));
  }

  /** Lines as they are, for what may be pasted. */
  print(...lines: string[]): void {
    this.printAll(lines);
  }

  /** As `print`, for more lines than a call can take as arguments. */
  printAll(lines: string[]): void {
    this.#write(this.host.stdout, lines);
  }

  /** For data that must arrive whole: it throws unless standard output has taken it. */
  write(data: string | Uint8Array): Promise<void> {
    this.#callerReportsErrors = true;
    return new Promise((resolve, reject) =>
      this.host.stdout.write(data, (error) =>
        error ? reject(new Error(describeOutputFault(error))) : resolve(),
      ),
    );
  }

  /** Backpressure: resolves when a slow reader has taken what was printed. */
  async drained(): Promise<void> {
    const { stdout } = this.host;
    if (stdout.writableNeedDrain) await new Promise((resolve) => stdout.write('', resolve));
  }

  /** Prose, which wraps. */
  say(...paragraphs: string[]): void {
    this.print(...paragraphs.flatMap((text) => wrapped(printable(text), this.width)));
  }

  warn(text: string, items: string[] = []): void {
    const { stderr } = this.host;
    this.#write(stderr, [
      ...wrapped(`treewitness: ${printable(text)}`, widthOf(stderr)),
      ...items.map((item) => `  ${item}`),
    ]);
  }

  /** A line of the witness's log. */
  log(line: string): void {
    const { stderr } = this.host;
    const [first = '', ...rest] = wrapped(printable(line), widthOf(stderr) - 2);
    this.#write(stderr, [first, ...rest.map((more) => `  ${more}`)]);
  }

  /** One line that replaces itself, only on a terminal. It first shows after a short delay. */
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
    this.printAll(JSON.stringify(value, null, 2).split('\n'));
  }

  printTable(rows: string[][], stream: NodeJS.WriteStream = this.host.stdout): void {
    const cells = rows.map((row) => row.map(printable));
    this.#write(stream, tableLines(cells, widthOf(stream)));
  }

  printChecks(checks: Check[]): void {
    this.printTable(
      checks.map(({ result, name, detail }) => [result === 'fail' ? 'FAIL' : result, name, detail]),
    );
  }

  /** Prints what was checked, and sets the exit status. `facts` go into the JSON only. */
  report(checks: Check[], json: boolean | undefined, facts: object = {}, verdict = 'Verified.'): void {
    const ok = allPass(checks);
    this.host.exitCode = ok ? 0 : 1;
    if (json) {
      this.printJson({ ok, ...facts, checks });
    } else {
      this.printChecks(checks);
      this.print('', ok ? verdict : 'NOT verified.');
    }
  }

  /** Resolves at the first SIGTERM or SIGINT, or after `ms`. */
  untilStopped(ms?: number): Promise<void> {
    return new Promise((resolve) => {
      // The listeners stay: npm and a terminal each pass on one Ctrl-C, and the second must not cut a write short.
      for (const signal of ['SIGTERM', 'SIGINT']) this.host.on(signal, () => resolve());
      if (ms !== undefined) setTimeout(resolve, ms).unref();
    });
  }
}
