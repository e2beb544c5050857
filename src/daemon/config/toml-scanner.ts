/** What the parser, and then the check of the settings, may take for each key, table or item of a list. */
const ITEM_BYTES = 700;
/** The same for a key of an inline table, an escape or a line. */
const SMALL_BYTES = 80;

/** Follows TOML just far enough to know where a statement starts, and what parsing it may cost. */
export class TomlScanner {
  /** The quotes that will end the string that we are in. */
  #quotes = '';
  readonly #open: string[] = [];

  get isInString(): boolean {
    return this.#quotes !== '';
  }

  get isBetweenStatements(): boolean {
    return !this.isInString && this.#open.length === 0;
  }

  /** Gives the line's weight in bytes. It stops once that is above `most`. */
  scan(line: string, most: number): number {
    let bytes = SMALL_BYTES + 2 * line.length;
    for (let at = 0; at < line.length && bytes <= most; at++) {
      const character = line.charAt(at);
      if (this.isInString) {
        if (character === '\\' && this.#quotes.startsWith('"')) {
          bytes += SMALL_BYTES;
          at++;
        } else if (character === this.#quotes[0] && line.startsWith(this.#quotes, at)) {
          // The text of a multi-line string may end in quotes of its own.
          while (this.#quotes.length > 1 && line[at + 1] === character) at++;
          this.#quotes = '';
        }
      } else if (character === '"' || character === "'") {
        this.#quotes = line.startsWith(character.repeat(3), at) ? character.repeat(3) : character;
        at += this.#quotes.length - 1;
      } else if (character === '#') {
        break;
      } else {
        bytes += this.#step(character);
      }
    }
    // It was not closed, which the parser will say.
    if (this.#quotes.length === 1) this.#quotes = '';
    return bytes;
  }

  #step(character: string): number {
    switch (character) {
      case '[':
      case '{':
        this.#open.push(character);
        return ITEM_BYTES;
      case ']':
      case '}':
        this.#open.pop();
        return 0;
      case '=':
      case ',':
        return this.#open.at(-1) === '{' ? SMALL_BYTES : ITEM_BYTES;
      case '.':
        return ITEM_BYTES;
      default:
        return 0;
    }
  }
}
