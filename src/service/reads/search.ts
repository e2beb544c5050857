import type { ShownLog } from '../logs/held-logs.js';
import { isIdOrItsStart, SHORT_ID_DIGITS } from '../logs/ids.js';

type Logs = readonly ShownLog[];

/** One text of each log, end to end. Searching that is much faster than visiting each log. */
class Column {
  readonly #text: string;
  readonly #ends: Uint32Array;

  constructor(values: string[]) {
    this.#text = values.join('\n');
    let end = 0;
    this.#ends = Uint32Array.from(values, ({ length }) => {
      end += length + 1;
      return end;
    });
  }

  rowsWith(needle: string): number[] {
    const rows: number[] = [];
    let row = 0;
    for (let at = this.#text.indexOf(needle); at >= 0; at = this.#text.indexOf(needle, this.#ends[row])) {
      while ((this.#ends[row] ?? Infinity) <= at) row++;
      rows.push(row);
    }
    return rows;
  }
}

function searching(textOf: (log: ShownLog) => string): (logs: Logs, needle: string) => ShownLog[] {
  const columns = new WeakMap<Logs, Column>();
  return (logs, needle) => {
    const column = columns.get(logs) ?? new Column(logs.map(textOf));
    columns.set(logs, column);
    return column.rowsWith(needle).flatMap((row) => logs[row] ?? []);
  };
}

const withName = searching(({ name }) => name.toLowerCase());
const withShortId = searching(({ id }) => id.slice(0, SHORT_ID_DIGITS));

/** `start` is in lower case. */
export const withIdStart = (logs: Logs, start: string): ShownLog[] =>
  isIdOrItsStart(start)
    ? withShortId(logs, start.slice(0, SHORT_ID_DIGITS)).filter(({ id }) => id.startsWith(start))
    : [];

/** The logs whose id starts with `words`, or whose name holds them in either case. Without words, that is all. */
export function searchLogs(logs: Logs, words: string): Logs {
  if (words === '') return logs;
  const needle = words.toLowerCase();
  return [
    ...new Set([...withIdStart(logs, needle), ...(needle.includes('\n') ? [] : withName(logs, needle))]),
  ];
}
