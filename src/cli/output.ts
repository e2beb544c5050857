import { allHold, type Check } from '../lib/checklist.js';
import { printable } from '../lib/text/quote.js';

/** Every result passes through here, so no stranger's text can steer the terminal. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export const warn = (text: string): void => void process.stderr.write(`treewitness: ${printable(text)}\n`);

export const printJson = (value: unknown): void =>
  void process.stdout.write(`${JSON.stringify(value, null, 2).replace(/[^\n]+/g, printable)}\n`);

export function printTable(rows: string[][]): void {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) {
    // One very long cell must not push the others off the screen.
    for (const [column, cell] of row.entries())
      widths[column] = Math.min(60, Math.max(widths[column] ?? 0, cell.length));
  }
  for (const row of cells)
    print(
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    );
}

export const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`;

export const printChecks = (checks: Check[]): void =>
  printTable(checks.map(({ result, name, detail }) => [result === 'fail' ? 'FAIL' : result, name, detail]));

/** Prints what was checked, and sets the exit status. `facts` go into the JSON only. */
export function report(checks: Check[], json: boolean | undefined, facts: object = {}): void {
  const ok = allHold(checks);
  process.exitCode = ok ? 0 : 1;
  if (json) {
    printJson({ ok, ...facts, checks });
  } else {
    printChecks(checks);
    print('', ok ? 'Verified.' : 'NOT verified.');
  }
}
