// Strangers' text, made safe to show.

export const asEscapes = (character: string): string =>
  character
    .split('')
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join('');

/** Escapes what could steer a terminal or reorder a line. The escapes are valid inside a JSON string. */
export const printable = (text: string): string => text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, asEscapes);

/** A stranger's text, fit for an error message. It shows a space that only looks like one, too. */
export const quote = (text: string, limit = 80): string =>
  `"${printable(text.slice(0, limit)).replace(/(?! )\p{Zs}/gu, asEscapes)}${text.length > limit ? '…' : ''}"`;
