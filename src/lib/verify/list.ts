// A page of a witness's API, `{ items, next }`, or its items alone.
import { allHold, type Check, failed, noted, passed } from '../checklist.js';
import { FormatError, within } from '../errors.js';
import { hasField } from './kind.js';

/** The most that the API puts on a page. */
const MAX_ITEMS = 1000;

export interface Item {
  checks: Check[];
  /** What to say of it in a list, if its checks hold. */
  summary: string;
  logId: string | undefined;
}

function linesOf({ checks, summary }: Item, index: number): Check[] {
  const name = `item ${index + 1}`;
  if (allHold(checks)) return [passed(name, summary)];
  const failures = checks.filter(({ result }) => result === 'fail');
  return failures.map((failure) => ({ ...failure, name: `${name}: ${failure.name}` }));
}

/** What is noted of every item is said once. */
const sharedNotes = (items: Item[]): Check[] =>
  (items[0]?.checks ?? []).filter(
    ({ result, name, detail }, at) =>
      result === 'note' &&
      items.every(({ checks }) => checks[at]?.name === name && checks[at].detail === detail),
  );

function checksOfList(items: Item[], isPartial: boolean): Check[] {
  if (items.length === 0) return [failed('list', 'it is empty, so there is nothing to verify')];
  const checks = [...items.flatMap(linesOf), ...sharedNotes(items)];
  const logs = new Set(items.flatMap(({ logId }) => logId ?? []));
  if (logs.size > 1) checks.push(failed('list', `its items are of ${logs.size} logs, expected one`));
  if (isPartial) checks.push(noted('list', 'this is one page, and the witness has more'));
  return checks;
}

/** Checks one item, or a list of them, which holds only if it is not empty and they all do. */
export function checkOneOrList<Checked extends Item>(
  value: unknown,
  check: (item: unknown) => Checked,
): { checks: Check[]; items: Checked[] } {
  const list = hasField(value, 'items') ? value.items : value;
  if (!Array.isArray(list)) {
    const item = check(value);
    return { checks: item.checks, items: [item] };
  }
  const stray = ['cosigned', 'head', 'heads'].find((name) => hasField(value, name));
  if (stray) throw new FormatError(`it has both items and ${stray}, and a list has only items`);
  if (list.length > 1 && list.every((item) => hasField(item, 'head')))
    throw new FormatError(`this lists ${list.length} logs; take one, from /api/v1/logs/<id>`);
  if (list.length > MAX_ITEMS) throw new FormatError(`the list has more than ${MAX_ITEMS} items`);
  const items = list.map((item, index) => within(`item ${index + 1}`, () => check(item)));
  return { checks: checksOfList(items, hasField(value, 'next') && value.next !== null), items };
}
