import { existsSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import * as v from 'valibot';
import { FormatError, InputError, within } from '../../lib/errors.js';
import { conform, filePath, parsed } from '../../lib/text/fields.js';
import { quote } from '../../lib/text/quote.js';
import { decodeCommented, savedLines } from '../../lib/text/saved.js';
import { isLoopback, parseAddress, parseBaseUrl, parseDuration, parseName } from '../../lib/text/values.js';
import { DEFAULT_HISTORY_LIMIT, isPostgres, type StoreSettings } from '../../store/database.js';
import { checkUrl } from '../../store/postgres/url.js';
import { MIB, readBytes } from '../../system/files.js';
import { requireHeapFor } from '../../system/limits.js';
import { required, secretSchema } from './secrets.js';
import { LOG_SETTINGS, peerSchema, readLogTables, readPeerTables, wholeNumber } from './tables.js';
import { hintsFor, parseToml } from './toml.js';

export const MAX_CONFIG_BYTES = 64 * MIB;
/** Parsed, and with a poller for each log, a config takes up to this many times its size. */
const HEAP_PER_BYTE = 48;
/** As much as the page shows of any text. */
const MAX_ABOUT = 2048;
export const DEFAULT_LISTEN = '127.0.0.1:7380';

/** Whoever can change a list on its way can add logs, so plain HTTP is for this machine only. */
function parseListSource(text: string, what: string, folder: string): string {
  const source = text.trim();
  if (source !== '' && !source.includes('://')) return resolve(folder, source);
  const url = URL.canParse(source) ? new URL(source) : undefined;
  const local = url?.protocol === 'http:' && isLoopback(url.hostname);
  if (url?.username || url?.password)
    throw new FormatError(`${what} must not hold a password: URLs are shown in public`);
  if (url?.protocol === 'https:' || local) return url.href;
  throw new FormatError(`${what} is ${quote(text)}, expected an https:// URL or a file`);
}

/** No error quotes the value: it may contain a password. */
export function parseStore(text: string, what: string, folder: string, isSecret = false): string {
  const store = text.trim();
  if (isPostgres(store)) return checkUrl(store, what);
  // A mistyped URL would be shown as the name of a missing folder.
  if (isSecret && !isAbsolute(store))
    throw new FormatError(`${what} must be a postgres:// URL or an absolute path`);
  // Neither another URL, nor libpq's `host=… dbname=…`.
  if (store !== '' && !/:\/\/|(^|\s)(host|dbname|service)\s*=/.test(store)) return resolve(folder, store);
  throw new FormatError(`${what} must be a folder or a postgres:// URL`);
}

/** No error quotes the value: whoever has the URL can post to it. */
function parseHook(text: string, what: string): string {
  const url = URL.canParse(text.trim()) ? new URL(text.trim()) : undefined;
  if (url?.protocol === 'https:' || url?.protocol === 'http:') return url.href;
  throw new FormatError(`${what} must be an http:// or https:// URL`);
}

export const parseBastion = (text: string, what: string) =>
  parseAddress(/:\d+\s*$/.test(text) ? text : `${text.trim()}:443`, what);

/** How a config in `folder` names a file: so that the folder can move, if the file is in it. */
export function pathFrom(folder: string, file: string): string {
  const inside = relative(folder, file);
  return inside.startsWith('..') || isAbsolute(inside) ? resolve(file) : inside;
}

const pathIn = (folder: string) =>
  v.pipe(
    filePath,
    v.transform((path) => resolve(folder, path)),
  );

const configSchema = (folder: string) =>
  v.strictObject({
    name: parsed(parseName),
    operator: v.optional(v.string()),
    contact: v.optional(v.string()),
    about: v.optional(
      v.pipe(v.string(), v.trim(), v.maxLength(MAX_ABOUT, `% has more than ${MAX_ABOUT} characters`)),
    ),
    key: pathIn(folder),
    mldsa_key: v.optional(pathIn(folder)),
    ssh_agent: v.optional(pathIn(folder)),
    signer: v.optional(pathIn(folder)),
    store: secretSchema('store', folder, (text, what, isSecret) => parseStore(text, what, folder, isSecret)),
    guard: v.optional(pathIn(folder)),
    detect_copies: v.optional(v.boolean(), true),
    replica_state: v.optional(pathIn(folder)),
    history_limit: v.optional(wholeNumber(0, 1_000_000), BigInt(DEFAULT_HISTORY_LIMIT)),
    listen: v.optional(parsed(parseAddress)),
    metrics_listen: v.optional(parsed(parseAddress)),
    public_url: v.optional(parsed(parseBaseUrl)),
    bastions: v.optional(v.array(parsed(parseBastion)), []),
    bastion_key: v.optional(pathIn(folder)),
    bastion_ca: v.optional(pathIn(folder)),
    log_list: v.optional(
      v.array(
        v.strictObject({
          source: parsed((text, what) => parseListSource(text, what, folder)),
          refresh_interval: v.optional(parsed(parseDuration), '1h'),
        }),
      ),
      [],
    ),
    log_level: v.optional(v.picklist(['debug', 'info', 'warn', 'error']), 'info'),
    notify: v.optional(secretSchema('notify', folder, parseHook)),
    notify_format: v.optional(v.picklist(['json', 'text']), 'json'),
    notify_after: v.optional(parsed(parseDuration), '5m'),
    log: v.optional(v.array(v.unknown()), []),
    peer: v.optional(v.array(peerSchema), []),
  });

function hintOf({ entries }: ReturnType<typeof configSchema>) {
  const tables = {
    log: LOG_SETTINGS,
    log_list: Object.keys(entries.log_list.wrapped.item.entries),
    peer: Object.keys(peerSchema.entries),
  };
  return hintsFor({ top: Object.keys(entries), tables });
}

export type Config = Readonly<ReturnType<typeof parseConfig>>;

export function parseConfig(text: string, file: string) {
  const folder = dirname(resolve(file));
  const schema = configSchema(folder);
  const hint = hintOf(schema);
  const { log, peer, ...settings } = conform(schema, parseToml(text), hint);
  const viaBastion = settings.bastions.length > 0;
  if (viaBastion && settings.bastion_key === undefined) {
    throw new FormatError(
      'bastion_key is missing; make one with: ssh-keygen -t ed25519 -N "" -f keys/bastion.key. To keep the URL of a litewitness, name the file of its key',
    );
  }
  const listen = settings.listen ?? (viaBastion ? undefined : parseAddress(DEFAULT_LISTEN, 'listen'));
  // Only a URL has a password to keep from us.
  const level =
    typeof settings.store === 'string' && !isPostgres(settings.store) ? settings.store : undefined;
  if (level && settings.replica_state !== undefined)
    throw new FormatError('replica_state is only for a PostgreSQL store');
  if (level && settings.guard !== undefined && (settings.guard + sep).startsWith(level + sep))
    throw new FormatError('guard is inside the store, and would go backwards with it');
  const precious = [resolve(file), settings.key, settings.mldsa_key, settings.bastion_key];
  if (settings.guard !== undefined && precious.includes(settings.guard))
    throw new FormatError('guard names the config or a key; give it a file of its own');
  const localState = level ?? settings.replica_state ?? resolve(file);
  return {
    ...settings,
    ...readLogTables(log, folder, hint),
    peers: readPeerTables(peer),
    listen,
    localState,
    file,
  };
}

export const storeOf = (config: Config): StoreSettings => ({ ...config, store: required(config.store) });

export function readConfigFile(file: string): Uint8Array {
  const bytes = readBytes(file, MAX_CONFIG_BYTES);
  requireHeapFor(file, bytes.length, HEAP_PER_BYTE);
  return bytes;
}

export function loadConfig(file: string): Config {
  if (!existsSync(file))
    throw new InputError(
      `cannot read ${file}: there is no such file. Name the config with --config or TREEWITNESS_CONFIG, or make a witness with \`treewitness init\``,
    );
  return within(file, () => parseConfig(decodeCommented(readConfigFile(file)), file));
}

/** Where the witness of a config keeps its socket, from the two lines that say so. The others may be broken. */
export function guessLocalState(file: string): string | undefined {
  const found: Record<string, string | undefined> = {};
  try {
    for (const line of savedLines([readBytes(file, MAX_CONFIG_BYTES)], Infinity, false)) {
      const [, name, value] = /^\s*(store|replica_state)\s*=\s*(?:["']([^"']+)["']|\{)/.exec(line) ?? [];
      if (name) found[name] ??= value?.trim() ?? 'postgres://';
    }
  } catch {
    // The caller has the config's own error.
  }
  const path = found.store && isPostgres(found.store) ? (found.replica_state ?? resolve(file)) : found.store;
  return path && resolve(dirname(file), path);
}
