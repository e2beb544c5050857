// Where a text stops being JSON. What `JSON.parse` says differs by engine, and often has no position.
import { quote } from './quote.js';

const SPACE = /[ \t\n\r]*/y;
const SCALAR = /true|false|null|-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?/y;
const PLAIN_CHARACTERS = /[ !#-[\]-\uffff]*/y;
const ESCAPE = /\\(["\\/bfnrt]|u[0-9a-fA-F]{4})/y;

class Scanner {
  at = 0;
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  #match(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    const found = pattern.test(this.#text);
    if (found) this.at = pattern.lastIndex;
    return found;
  }

  #take(character: string): boolean {
    this.#match(SPACE);
    const found = this.#text[this.at] === character;
    if (found) this.at++;
    return found;
  }

  #endsString(): boolean {
    do this.#match(PLAIN_CHARACTERS);
    while (this.#match(ESCAPE));
    return this.#text[this.at] === '"' && this.#take('"');
  }

  /** What should have come at `at`, once it has stopped there. */
  expected(): string {
    const closers: string[] = [];
    for (;;) {
      if (closers.at(-1) === '}') {
        if (!this.#take('"')) return 'a name in double quotes';
        if (!this.#endsString()) return 'the rest of the name';
        if (!this.#take(':')) return 'a colon';
      }
      const closer = this.#take('{') ? '}' : this.#take('[') ? ']' : undefined;
      if (closer !== undefined) {
        if (!this.#take(closer)) {
          closers.push(closer);
          continue;
        }
      } else if (this.#take('"')) {
        if (!this.#endsString()) return 'the rest of the string';
      } else if (!this.#match(SCALAR)) return 'a value';
      while (this.#take(closers.at(-1) ?? '')) closers.pop();
      if (closers.length === 0) return 'nothing more';
      if (!this.#take(',')) return `a comma or ${closers.at(-1)}`;
    }
  }
}

/** A text of one line may be a line of a file, whose number its reader knows better. */
export function placeIn(text: string, index: number): string {
  const before = text.slice(0, index);
  const column = `column ${index - before.lastIndexOf('\n')}`;
  return before.includes('\n') || text.trimEnd().includes('\n')
    ? `line ${before.split('\n').length}, ${column}`
    : column;
}

/** For a text that `JSON.parse` has refused. */
export function describeFault(text: string): string {
  if (text.trim() === '') return 'it is empty';
  const scanner = new Scanner(text);
  const expected = scanner.expected();
  const rest = text.slice(scanner.at);
  const found = rest.trim() === '' ? 'is cut short' : `has ${quote(rest.split('\n', 1)[0] || '\n', 16)}`;
  return `at ${placeIn(text, scanner.at)} it ${found}, expected ${expected}`;
}
