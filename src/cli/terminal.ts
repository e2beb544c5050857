import { allHold, type Check } from '../lib/checklist.js';
import { printable } from '../lib/text/quote.js';

/** All that a command uses of the process that it runs in. */
export type Host = Pick<NodeJS.Process, 'stdin' | 'stdout' | 'stderr' | 'exitCode' | 'on'>;

export const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`;

function tableLines(rows: string[][]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) {
    // One very long cell must not push the others off the screen.
    for (const [column, cell] of row.entries())
      widths[column] = Math.min(60, Math.max(widths[column] ?? 0, cell.length));
  }
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

/** Every result passes through here, so no stranger's text can steer the terminal. */
export class Terminal {
  readonly host: Host;

  constructor(host: Host) {
    this.host = host;
  }

  print(...lines: string[]): void {
    this.host.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
  }

  warn(text: string): void {
    this.host.stderr.write(`treewitness: ${printable(text)}\n`);
  }

  printJson(value: unknown): void {
    this.host.stdout.write(`${JSON.stringify(value, null, 2).replace(/[^\n]+/g, printable)}\n`);
  }

  printTable(rows: string[][]): void {
    for (const line of tableLines(rows)) this.print(line);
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
