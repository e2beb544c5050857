import type { ShownLog } from './held-logs.js';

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

/** As many digits as `status` shows. */
const ID_DIGITS = 8;

const indexes = new WeakMap<Logs, { names: Column; ids: Column }>();

/** The logs whose name holds `needle`, which is in lower case and not empty, or whose id starts with its 8 or more digits. */
export function searchLogs(logs: Logs, needle: string): Logs {
  const index = indexes.get(logs) ?? {
    names: new Column(logs.map(({ name }) => name.toLowerCase())),
    ids: new Column(logs.map(({ id }) => id.slice(0, ID_DIGITS))),
  };
  indexes.set(logs, index);
  const byId = needle.length < ID_DIGITS ? [] : index.ids.rowsWith(needle.slice(0, ID_DIGITS));
  const byName = needle.includes('\n') ? [] : index.names.rowsWith(needle);
  const rows = [
    ...byId.filter((row) => logs[row]?.id.startsWith(needle) && !byName.includes(row)),
    ...byName,
  ];
  return rows.map((row) => logs[row]).filter((log) => log !== undefined);
}
