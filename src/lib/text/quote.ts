// Strangers' text, made safe to show.

/** Escapes what could steer a terminal or reorder a line. The escapes are valid inside a JSON string. */
export const printable = (text: string): string =>
  text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) =>
    character
      .split('')
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
      .join(''),
  );

/** A stranger's text, fit for an error message. */
export const quote = (text: string, limit = 80): string =>
  `"${printable(text.slice(0, limit))}${text.length > limit ? '…' : ''}"`;
