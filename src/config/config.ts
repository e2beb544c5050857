import { dirname, resolve } from 'node:path';
import { parse as parseToml, TomlError } from 'smol-toml';
import * as v from 'valibot';
import { MIB, readSaved } from '../files.js';
import { FormatError } from '../formats/errors.js';
import { conform, parsed } from '../formats/schema.js';
import { checkLogs, logSchema, pathIn } from './logs.js';
import { parseAddress, parseName } from './values.js';

export const DEFAULT_CONFIG = 'treewitness.toml';
export const DEFAULT_LISTEN = '127.0.0.1:7380';

const configSchema = (folder: string) =>
  v.strictObject({
    name: parsed(parseName),
    key: pathIn(folder),
    store: pathIn(folder),
    listen: v.optional(parsed(parseAddress), DEFAULT_LISTEN),
    log_level: v.optional(v.picklist(['debug', 'info', 'warn', 'error']), 'info'),
    log: v.optional(v.array(logSchema(folder)), []),
  });

export type Config = ReturnType<typeof parseConfig>;

function readToml(text: string): unknown {
  try {
    return parseToml(text, { integersAsBigInt: true });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The rest of the library's message shows nearby lines, which may hold a password.
    const [reason] = error.message.replace('Invalid TOML document: ', '').split('\n');
    throw new FormatError(`line ${error.line}, column ${error.column}: ${reason}`);
  }
}

export function parseConfig(text: string, file: string) {
  const { log, ...settings } = conform(configSchema(dirname(resolve(file))), readToml(text));
  return { ...settings, file, logs: checkLogs(log) };
}

export const loadConfig = (file: string): Config =>
  readSaved(file, 64 * MIB, (text) => parseConfig(text, file));
