// Results with an item for each of very many logs, which must not be held as one text.
import type { Terminal } from './terminal.js';

/** Columns line up within this many rows. */
const PAGE_ROWS = 5000;

export async function printLongTable<T>(
  terminal: Terminal,
  items: T[],
  toRow: (item: T) => string[],
): Promise<void> {
  for (let start = 0; start < items.length; start += PAGE_ROWS) {
    terminal.printTable(items.slice(start, start + PAGE_ROWS).map(toRow));
    await terminal.drained();
  }
}

/** As `printJson`, with `items` in place of the one empty list that `value` has under `key`. */
export async function printLongJson<T>(
  terminal: Terminal,
  value: object,
  key: string,
  items: Iterable<T> | AsyncIterable<T>,
  toJson: (item: T) => object,
): Promise<void> {
  const opening = `\n  "${key}": [`;
  const [before, after] = JSON.stringify(value, null, 2).split(opening);
  // Each text waits for the next item, which decides whether it ends in a comma.
  let [pending, comma] = [before + opening, ''];
  for await (const item of items) {
    terminal.printAll((pending + comma).split('\n'));
    pending = `    ${JSON.stringify(toJson(item), null, 2).replaceAll('\n', '\n    ')}`;
    comma = ',';
    await terminal.drained();
  }
  terminal.printAll(`${pending}${comma && '\n  '}${after}`.split('\n'));
}
