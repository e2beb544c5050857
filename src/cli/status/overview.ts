// A summary, then what needs attention, then as many other logs as fit a screen.

import { printable } from '../../lib/text/quote.js';
import { count, grouped } from '../../lib/text/values.js';
import { stateWords } from '../../service/health/condition.js';
import { shortIdAmong } from '../../service/logs/ids.js';
import type { LogView } from '../../service/reads/views.js';
import { ago } from '../../system/time.js';
import { chopped, hanging, shortened, tableLines, widthOf } from '../columns.js';
import { isServed, needsPerson, type Remark, remarksOn } from './remarks.js';

const MAX_IN_NEED = 8;
const MAX_ROWS = 12;
const MAX_REMARK_LINES = 3;
const LEAST_NAME_WIDTH = 12;

/** All that is kept of a log: there may be very many. */
export interface Row {
  id: string;
  name: string;
  state: string[];
  size: string;
  cosigned: string;
  remarks: Remark[];
  /** The lowest comes first. */
  rank: number;
}

function rankOf(log: LogView, remarks: Remark[]): number {
  if (needsPerson(remarks)) return log.evidence > 0 ? 0 : 1;
  if (remarks.length > 0) return 2;
  return isServed(log) ? 3 : 4;
}

export function rowOf(log: LogView): Row {
  const { id, name, head } = log;
  const remarks = remarksOn(log);
  const cosigned = ago(head?.cosigned ? head.cosigned_at : null);
  return {
    id,
    name,
    state: stateWords(log),
    size: head?.size ?? '-',
    cosigned,
    remarks,
    rank: rankOf(log, remarks),
  };
}

function remarkLines(text: string, width: number): string[] {
  const lines = chopped(printable(text), width - 2);
  const shown = lines.slice(0, MAX_REMARK_LINES).join('\n');
  return (lines.length > MAX_REMARK_LINES ? `${shown} …` : shown).split('\n');
}

/** The name gets the room that the other columns leave, and a log's remarks stand below it. */
function logTable(rows: Row[], shortId: (id: string) => string, width: number): string[] {
  const cells = (nameOf: (row: Row) => string) => [
    ['ID', 'LOG', 'STATE', 'SIZE', 'COSIGNED'],
    ...rows.map((row) =>
      [shortId(row.id), nameOf(row), row.state.join(', '), row.size, row.cosigned].map(printable),
    ),
  ];
  const widest = tableLines(
    cells(() => ''),
    Infinity,
  ).reduce((most, line) => Math.max(most, widthOf(line)), 0);
  const room = Math.max(LEAST_NAME_WIDTH, Math.min(60, width - widest + 'LOG'.length));
  const lines = tableLines(
    cells(({ name }) => shortened(printable(name), room)),
    Infinity,
  );
  return lines.flatMap((line, index) => [
    line,
    ...(rows[index - 1]?.remarks ?? []).flatMap(({ text }) => hanging('    ', remarkLines(text, width - 4))),
  ]);
}

function tally(rows: Row[]): string {
  const counts = new Map<string, number>();
  for (const {
    state: [word = ''],
  } of rows)
    counts.set(word, (counts.get(word) ?? 0) + 1);
  const parts = Array.from(counts, ([word, n]) => `${grouped(n)} ${word}`);
  return `${count(rows.length, 'log')}: ${parts.join(', ')}.`;
}

export const faultLines = (faults: string[], width: number): string[] =>
  faults.flatMap((fault) => hanging('! ', chopped(printable(fault), width - 2)));

export interface Overview {
  witnessName: string;
  faults: string[];
  rows: Row[];
  showsAll: boolean;
}

export function overviewLines({ witnessName, faults, rows, showsAll }: Overview, width: number): string[] {
  const prose = (text: string) => chopped(printable(text), width);
  const ranked = rows.toSorted((a, b) => a.rank - b.rank);
  const inNeed = ranked.filter(({ remarks }) => needsPerson(remarks));
  const needs = faults.length + inNeed.length;
  const verdict =
    needs === 0 ? 'Nothing needs' : `${count(needs, 'thing')} ${needs === 1 ? 'needs' : 'need'}`;
  const most = showsAll ? Infinity : inNeed.length >= MAX_IN_NEED ? MAX_IN_NEED : MAX_ROWS;
  const shown = ranked.slice(0, most);
  const blocks = [
    [
      ...prose(`${witnessName} is running. ${verdict} attention.`),
      ...prose(rows.length > 0 ? tally(ranked) : 'It has no logs. Add one with `treewitness log add`.'),
    ],
    faultLines(faults, width),
    shown.length > 0 ? logTable(shown, shortIdAmong(rows.map(({ id }) => id)), width) : [],
    shown.length < rows.length
      ? prose(
          `And ${grouped(rows.length - shown.length)} more. See \`status --all\`, or \`status <id or name>\`.`,
        )
      : [],
  ];
  return blocks
    .filter((lines) => lines.length > 0)
    .flatMap((lines) => ['', ...lines])
    .slice(1);
}
