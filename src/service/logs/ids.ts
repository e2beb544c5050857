// A log's id has 64 hex digits. Its start will do, if no other log's id has the same.

export const SHORT_ID_DIGITS = 8;

export const isFullId = (text: string): boolean => /^[0-9a-f]{64}$/.test(text);

export const isIdOrItsStart = (text: string): boolean => /^[0-9a-f]{8,64}$/i.test(text);

/** Gives the shortest start of an id that tells it from all the others. */
export function shortIdAmong(ids: string[]): (id: string) => string {
  const digits = new Map<string, number>();
  const sorted = ids.toSorted();
  for (const [index, id] of sorted.entries()) {
    const neighbours = [sorted[index - 1], sorted[index + 1]].filter((other) => other !== id);
    let length = SHORT_ID_DIGITS;
    while (neighbours.some((other) => other?.startsWith(id.slice(0, length)))) digits.set(id, ++length);
  }
  return (id) => id.slice(0, digits.get(id) ?? SHORT_ID_DIGITS);
}
