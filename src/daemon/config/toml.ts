// Parses the config's TOML, with errors that say what to change.
import { parse, stringify, TomlError } from 'smol-toml';
import { FormatError } from '../../lib/errors.js';
import type { Hint } from '../../lib/text/fields.js';
import { quote } from '../../lib/text/quote.js';
import { UNREADABLE } from '../../lib/text/saved.js';

function explain(error: TomlError, text: string): FormatError {
  // The rest of the library's message shows nearby lines, which may contain a password.
  const [reason = ''] = error.message.replace('Invalid TOML document: ', '').split('\n');
  const problem = `line ${error.line}, column ${error.column}: ${reason}`;
  // Pasted text brings characters that look like a space or a plain quote.
  const rest = text.split('\n')[error.line - 1]?.slice(error.column - 1) ?? '';
  const stray = /^([^ -~]|`)/u.exec(rest)?.[0];
  if (stray)
    return new FormatError(
      `${problem}, at ${quote(stray)}${/\s/.test(stray) ? ', which only looks like a space' : ''}`,
    );
  return new FormatError(
    /numeric literal|invalid value/.test(reason) ? `${problem}; text needs quotes` : problem,
  );
}

export function parseToml(text: string): Record<string, unknown> {
  const single = /^[ \t]*\[(log|log_list|peer)\]/m.exec(text)?.[1];
  try {
    const settings = parse(text, { integersAsBigInt: true });
    const garbled =
      text.includes(UNREADABLE) && new RegExp(`^(\\S+) = .*${UNREADABLE}`, 'm').exec(stringify(settings));
    if (garbled) throw new FormatError(`${garbled[1]} is not valid UTF-8; save the file as UTF-8`);
    // The match may have been inside a string.
    if (!single || Array.isArray(settings[single] ?? [])) return settings;
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    if (!single) throw explain(error, text);
  }
  throw new FormatError(`write [[${single}]], with double brackets`);
}

/** The names of the settings at the top of the file, and of those in each kind of table. */
interface Places {
  top: string[];
  tables: Record<string, string[]>;
}

const bare = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, '');

/** Apart from case and dashes, they differ by one outgoing or by two that are swapped. */
function isTypoOf(given: string, known: string): boolean {
  const [a, b] = [bare(given), bare(known)];
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  const [restA, restB] = [a.slice(same), b.slice(same)];
  const swapped = restA.slice(1, 2) + restA.slice(0, 1) + restA.slice(2);
  return [restA.slice(1), swapped].includes(restB) || [restA, restA.slice(1)].includes(restB.slice(1));
}

/** Says where a misplaced setting belongs, or which one was probably meant. */
export const hintsFor =
  ({ top, tables }: Places): Hint =>
  (path) => {
    const [table = '', name = table] = [path[0], path.at(-1)];
    const isAtTop = path.length === 1;
    const here = isAtTop ? top : (tables[table] ?? []);
    if (path.length > 3 && here.includes(name))
      return `belongs to the ${table}; move it above [${table}.${path[2]}]`;
    if (!isAtTop && here.includes(name) && !top.includes(name)) return 'is not a setting of that protocol';
    if (!isAtTop && Object.hasOwn(tables, name)) return `is a table of its own; write [[${name}]]`;
    if (!isAtTop && top.includes(name))
      return 'is a setting of the whole witness; move it above the first [[…]] table';
    const homes = Object.keys(tables).filter((other) => tables[other]?.includes(name));
    if (homes.length > 0)
      return `is a setting of a ${homes.map((home) => `[[${home}]]`).join(' or ')} table, and not known here`;
    const meant = [...here, ...top].find((known) => isTypoOf(name, known));
    return meant && `is not a known setting; did you mean ${meant}?`;
  };
