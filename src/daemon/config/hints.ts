// Says where a setting belongs that stands in the wrong place, or which one was probably meant.
import type { Hint } from '../../lib/text/fields.js';

/** The names of the settings at the top of the file, and of those in each kind of table. */
export interface Places {
  top: string[];
  tables: Record<string, string[]>;
}

const bare = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, '');

/** Apart from case and dashes, they differ by one letter or by two that are swapped. */
function isSlipFor(given: string, known: string): boolean {
  const [a, b] = [bare(given), bare(known)];
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  const [restA, restB] = [a.slice(same), b.slice(same)];
  const swapped = restA.slice(1, 2) + restA.slice(0, 1) + restA.slice(2);
  return [restA.slice(1), swapped].includes(restB) || [restA, restA.slice(1)].includes(restB.slice(1));
}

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
    const meant = [...here, ...top].find((known) => isSlipFor(name, known));
    return meant && `is not a known setting; did you mean ${meant}?`;
  };
