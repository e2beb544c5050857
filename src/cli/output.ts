import { printable } from '../formats/text.js';

/** Every result passes through here, so no stranger's text can steer the terminal. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export const printJson = (value: unknown): void => print(...JSON.stringify(value, null, 2).split('\n'));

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
