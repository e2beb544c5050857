// Changes a config's text, and leaves every other line as it is.

import { parse, stringify } from 'smol-toml';
import type { Config } from '../../daemon/config/config.js';
import { InputError } from '../../lib/errors.js';

export type Table = Record<string, string | string[] | boolean | Record<string, string> | undefined>;

const LOG_HEADER = /^[ \t]*\[\[[ \t]*(?:log|"log"|'log')[ \t]*\]\].*\n?/gm;
const ENABLED = /^([ \t]*(?:enabled|"enabled"|'enabled')[ \t]*=[ \t]*)(?:true|false)(.*\n?)/m;
const SWITCH_SETTINGS = ['protocol', 'origin', 'enabled'];
const BEFORE_COMMENT = /^(?:"(?:\\.|[^"\\])*"|'[^']*'|[^#"'\n])+/;

export const cannotEdit = (file: string) =>
  new InputError(
    `${file} does not write its logs as plain [[log]] tables. Edit it by hand, and run \`treewitness reload\``,
  );

function setting([name, value]: [string, Table[string]]): string {
  if (typeof value !== 'object' || Array.isArray(value)) return stringify({ [name]: value }).trim();
  return `${name} = { ${Object.entries(value).map(setting).join(', ')} }`;
}

const withLastNewline = (text: string): string => (text.endsWith('\n') ? text : `${text}\n`);

export function withTable(text: string, table: Table): string {
  const settings = Object.entries(table).filter(([, value]) => value !== undefined);
  return `${withLastNewline(text)}\n[[log]]\n${settings.map(setting).join('\n')}\n`;
}

/** Throws unless each log that the parser has found has a header, and nothing else looks like one. */
export function requirePlainTables(text: string, { logs, switchedOff, file }: Config): void {
  if ((text.match(LOG_HEADER)?.length ?? 0) !== logs.length + switchedOff.length) throw cannotEdit(file);
}

/** `number` counts from 1. */
function splitAtTable(text: string, number: number) {
  let [found, start, end] = [0, 0, 0];
  for (const header of text.matchAll(LOG_HEADER))
    if (++found === number) [start, end] = [header.index, header.index + header[0].length];
  const length = text.slice(end).search(/^[ \t]*\[\[|$(?![\s\S])/m);
  return {
    before: text.slice(0, start),
    header: text.slice(start, end),
    body: text.slice(end, end + length),
    after: text.slice(end + length),
  };
}

export function withLogOff(text: string, number: number): string {
  const { before, header, body, after } = splitAtTable(text, number);
  const changed = ENABLED.test(body) ? body.replace(ENABLED, '$1false$2') : `enabled = false\n${body}`;
  return before + header + changed + after;
}

const commentsOf = (text: string): string =>
  text
    .split(/(?<=\n)/)
    .map((line) => line.replace(BEFORE_COMMENT, ''))
    .filter((rest) => rest.startsWith('#'))
    .join('');

/** A table that is there only to switch a listed log off goes. */
export function withLogOn(text: string, number: number): string {
  const { before, header, body, after } = splitAtTable(text, number);
  const names = Object.keys(parse(body, { integersAsBigInt: true }));
  if (names.every((name) => SWITCH_SETTINGS.includes(name))) {
    const rest = commentsOf(header + body) + after;
    return (rest === '' ? before.replace(/\n\n$/, '\n') : before) + rest;
  }
  const changed = body.replace(ENABLED, (_, start, end) => (end.includes('#') ? `${start}true${end}` : ''));
  return before + header + changed + after;
}
