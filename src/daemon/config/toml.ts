// Reads a config's TOML one [[log]] table at a time. Parsed at once, it would take twenty times its size.
import { parse as parseToml, TomlError } from 'smol-toml';
import { FormatError } from '../../lib/errors.js';
import { quote } from '../../lib/text/quote.js';
import { FOR_THE_HEAP } from '../../system/heap.js';
import { TomlScanner } from './toml-scanner.js';

/** Lines that are parsed together, with their numbers in the file. */
interface Part {
  lines: string[];
  numbers: number[];
  weight: number;
}

/** Where the `[[log]]` tables go. */
interface Tables {
  add(table: unknown): void;
  /** How many bytes of the heap are left. */
  readonly room: number;
}

const newPart = (): Part => ({ lines: [], numbers: [], weight: 0 });

/** Blank, or a comment that the parser has nothing to say about. */
const isIdle = (line: string): boolean => /^[ \t]*(#|$)/.test(line) && !/[^\t -~\x80-\uffff]/.test(line);

function parse({ lines, numbers }: Omit<Part, 'weight'>): Record<string, unknown> {
  try {
    return parseToml(`${lines.join('\n')}\n`, { integersAsBigInt: true });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The rest of the library's message shows nearby lines, which may hold a password.
    const [reason] = error.message.replace('Invalid TOML document: ', '').split('\n');
    const place = `line ${numbers[error.line - 1] ?? numbers.at(-1)}, column ${error.column}`;
    // Pasted text brings characters that look like a space or a plain quote.
    const stray = /^([^ -~]|`)/u.exec(lines[error.line - 1]?.slice(error.column - 1) ?? '')?.[0];
    if (stray)
      throw new FormatError(
        `${place}: ${reason}, at ${quote(stray)}${/\s/.test(stray) ? ', which only looks like a space' : ''}`,
      );
    throw new FormatError(
      `${place}: ${reason}${/numeric literal|invalid value/.test(reason ?? '') ? '; text needs quotes' : ''}`,
    );
  }
}

/** A header starts a log, goes on with the last one as `[log.trusted_head]` does, or does neither. */
function meaningOf(header: string, number: number): 'starts' | 'continues' | 'other' {
  if (header === '[[log]]') return 'starts';
  const single = /^\s*\[(log|log_list|peer)\]/.exec(header)?.[1];
  if (single) throw new FormatError(`write [[${single}]], with double brackets`);
  const { log } = parse({ lines: [header], numbers: [number] });
  if (log === undefined) return 'other';
  return Array.isArray(log) ? 'starts' : 'continues';
}

/** Hands each `[[log]]` table to `tables`, and gives all other settings. */
export function readToml(lines: Iterable<string>, tables: Tables): Record<string, unknown> {
  const scanner = new TomlScanner();
  const settings = newPart();
  let log: Part | undefined;
  let part = settings;
  let number = 0;
  const handOver = (done: Part) => tables.add((parse(done).log as unknown[])[0]);
  let firstHeader: number | undefined;

  for (const line of lines) {
    number++;
    if (!scanner.isInString && isIdle(line)) continue;
    const isHeader = scanner.isBetweenStatements && /^[ \t]*\[/.test(line);
    const room = tables.room - settings.weight - (log?.weight ?? 0);
    const weight = scanner.scan(line, room);
    if (weight > room) throw new FormatError(`line ${number}: the config is too large ${FOR_THE_HEAP}`);
    if (isHeader) {
      const meaning = meaningOf(line, number);
      if (meaning === 'starts') {
        if (log) handOver(log);
        log = newPart();
        firstHeader ??= number;
      }
      part = meaning === 'other' ? settings : (log ?? settings);
    }
    part.lines.push(line);
    part.numbers.push(number);
    part.weight += weight;
    // A bracket that was left open would make one value of all that follows, and the file seem too large.
    if (!isHeader && !scanner.isInString && line === '[[log]]') parse(part);
  }
  const rest = parse(settings);
  if (log && 'log' in rest)
    throw new FormatError(`line ${firstHeader}: log is already set above; give each log a [[log]] table`);
  if (log) handOver(log);
  return rest;
}
