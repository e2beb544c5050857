// Changes a config's text, and leaves every other line as it is.

import { parse, stringify } from 'smol-toml';
import type { Config } from '../../daemon/config/config.js';
import { InputError } from '../../lib/errors.js';

export type Table = Record<string, string | string[] | bigint | boolean | Record<string, string> | undefined>;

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

export const tableAt = (text: string, number: number) =>
  (parse(text, { integersAsBigInt: true }).log as Table[])[number - 1];

/** A table's text, a setting at a time. One may take several lines, and ends where it first parses. */
function statementsOf(body: string): { name?: string; text: string }[] {
  const statements: { name?: string; text: string }[] = [];
  let text = '';
  for (const line of withLastNewline(body).split(/(?<=\n)/)) {
    text += line;
    try {
      statements.push({ name: Object.keys(parse(text, { integersAsBigInt: true }))[0], text });
      text = '';
    } catch {
      // It goes on in the next line.
    }
  }
  return statements;
}

/** A setting that is undefined is removed. The comments in one that changes move above it. */
export function withSettings(text: string, number: number, changes: Table): string {
  const { before, header, body, after } = splitAtTable(text, number);
  const end = /^[ \t]*\[/m.exec(body)?.index ?? body.length;
  const statements = statementsOf(body.slice(0, end));
  for (const [name, value] of Object.entries(changes)) {
    const line = value === undefined ? '' : `${setting([name, value])}\n`;
    const old = statements.find((each) => each.name === name);
    if (old) old.text = commentsOf(old.text) + line;
    else statements.splice(statements.findLastIndex((each) => each.name) + 1, 0, { name, text: line });
  }
  return before + header + statements.map((each) => each.text).join('') + body.slice(end) + after;
}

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
