// Results with an item for each of very many logs, which must not be held as one text.
import type { Terminal } from './terminal.js';

/** Columns line up within this many rows. */
const PAGE_ROWS = 5000;

export function printLongTable<T>(terminal: Terminal, items: T[], toRow: (item: T) => string[]): void {
  for (let start = 0; start < items.length; start += PAGE_ROWS)
    terminal.printTable(items.slice(start, start + PAGE_ROWS).map(toRow));
}

/** As `printJson`, with `items` in place of the empty list that `value` has under `key`. */
export function printLongJson<T>(
  terminal: Terminal,
  value: object,
  key: string,
  items: T[],
  toJson: (item: T) => object,
): void {
  const linesOf = (each: object) => JSON.stringify(each, null, 2).split('\n');
  for (const line of linesOf(value)) {
    if (items.length === 0 || !line.startsWith(`  "${key}": []`)) {
      terminal.print(line);
      continue;
    }
    terminal.print(`  "${key}": [`);
    for (const [index, item] of items.entries()) {
      const lines = linesOf(toJson(item)).map((each) => `    ${each}`);
      terminal.print(...lines.slice(0, -1), index < items.length - 1 ? '    },' : '    }');
    }
    terminal.print(line.endsWith(',') ? '  ],' : '  ]');
  }
}
