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

/** Cuts the text around a log's table, which ends at the next `[[` header. `number` counts from 1. */
function splitAtTable(text: string, number: number) {
  const found = [...text.matchAll(LOG_HEADER)][number - 1];
  if (!found) throw new Error(`the config has no log ${number}`);
  const [header] = found;
  const rest = text.slice(found.index + header.length);
  const end = /^[ \t]*\[\[/m.exec(rest)?.index ?? rest.length;
  return { before: text.slice(0, found.index), header, body: rest.slice(0, end), after: rest.slice(end) };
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

/** Removes the whole table, but for its comments, if all that it does is to switch a listed log off. */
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
