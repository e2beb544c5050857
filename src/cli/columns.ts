// Fits text to a terminal's width. It takes text that is `printable` already.

const WIDE = /[\p{Script=Han}\p{Script=Hangul}\u3000-\u30ff\uff01-\uff60\p{Emoji_Presentation}]/gu;

export const widthOf = (text: string): number => [...text].length + (text.match(WIDE)?.length ?? 0);

export const padded = (text: string, width: number): string =>
  text + ' '.repeat(Math.max(0, width - widthOf(text)));

/** As many of the characters as fit, from the first on. */
function fitting(characters: string[], width: number): string[] {
  let used = 0;
  const end = characters.findIndex((character) => {
    used += widthOf(character);
    return used > width;
  });
  return end < 0 ? characters : characters.slice(0, end);
}

/** Leaves out the middle, since the names of logs often differ only at their end. */
export function shortened(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  const start = fitting([...text], Math.ceil(width / 2)).join('');
  const end = fitting([...text].reverse(), width - widthOf(start) - 1).reverse();
  return `${start}…${end.join('')}`;
}

/** Breaks only at spaces, and not within `a command` or an OpenSSH key, so that what is pasted from it still works. */
export function wrapped(text: string, width: number): string[] {
  if (width === Infinity || widthOf(text) <= width) return [text];
  const lines: string[] = [];
  for (const word of text.match(/(?:`[^`]{1,60}`|ssh-ed25519 |[^ ])+/g) ?? []) {
    const last = lines.at(-1);
    if (last !== undefined && widthOf(last) + widthOf(word) < width) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

/** As `wrapped`, but it also breaks a word that is too long. */
export const chopped = (text: string, width: number): string[] =>
  wrapped(text, width).flatMap((line) => {
    const pieces: string[] = [];
    for (const rest = [...line]; rest.length > 0; )
      pieces.push(rest.splice(0, fitting(rest, width).length || 1).join(''));
    return pieces;
  });

/** Puts `label` before the first line, and as much space before the others. */
export const hanging = (label: string, lines: string[]): string[] =>
  lines.map((line, index) => (index === 0 ? label : ' '.repeat(widthOf(label))) + line);

/** One very long cell must not push the others off the screen. */
const MAX_CELL_WIDTH = 60;
const MIN_LAST_WIDTH = 30;

/** The last cell of a row wraps in its column, or below the row if it cannot. */
export function tableLines(rows: string[][], width: number): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.entries())
      widths[column] = Math.min(MAX_CELL_WIDTH, Math.max(widths[column] ?? 0, widthOf(cell)));
  }
  const linesOf = (row: string[]): string[] => {
    const label = row
      .slice(0, -1)
      .map((cell, column) => `${padded(cell, widths[column] ?? 0)}  `)
      .join('');
    const [last, room] = [row.at(-1) ?? '', width - widthOf(label)];
    const beside = wrapped(last, Math.max(room, MIN_LAST_WIDTH));
    if (beside.every((line) => widthOf(line) <= room)) return hanging(label, beside);
    return [...wrapped(label.trimEnd(), width), ...hanging('  ', wrapped(last, width - 2))];
  };
  return rows.flatMap(linesOf).map((line) => line.trimEnd());
}
