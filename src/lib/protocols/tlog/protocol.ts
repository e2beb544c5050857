import * as v from 'valibot';
import { type Primitives, portable } from '../../crypto/primitives.js';
import { FormatError } from '../../errors.js';
import { isNoteKey, KeyType, type NoteKey, noteKey, parseVkey } from '../../note/keys.js';
import { oneOrMore, parsed } from '../../text/fields.js';
import { type Protocol, polling, pullFrom } from '../protocol.js';
import { TlogAdapter } from './adapter.js';
import { API_NAMES, chooseApi } from './apis/table.js';
import { checkOrigin } from './checkpoint.js';
import { checkCtOrigin, ctKeyFor, ctOrigin, isCtListKey, parseCtListKey } from './ct.js';
import { TLOG } from './signatures.js';

function parseListedKey(text: string, what: string): Uint8Array {
  if (isCtListKey(text)) return parseCtListKey(text, what);
  throw new FormatError(
    `${what} of a tlog is the "key" in a CT log list, which starts with MFkw, not its log_id or a PEM block; any other key is a vkey`,
  );
}

/** A key without a name is a CT log's, and is named after `origin`. */
function identify(given: (NoteKey | Uint8Array)[], origin: string | undefined) {
  const keys = given.map((key) => {
    if (!(key instanceof Uint8Array)) return key;
    if (origin === undefined) throw new FormatError("origin is missing: it is the CT log's submission URL");
    return ctKeyFor(origin, key);
  });
  const [name, otherName] = new Set(keys.map((key) => key.name));
  if (origin === undefined && otherName !== undefined)
    throw new FormatError('origin is missing, and the keys have different names');
  const isCt = keys.some(({ type }) => type === KeyType.ct);
  return { keys, origin: origin !== undefined && isCt ? ctOrigin(origin) : (origin ?? name) };
}

function settings(primitives: Primitives) {
  const vkey = parsed((text, what) =>
    isCtListKey(text) ? parseCtListKey(text, what) : parseVkey(text, what, 'log', primitives),
  );
  return {
    ...polling,
    vkey: v.optional(oneOrMore(vkey), []),
    public_key: v.optional(parsed(parseListedKey)),
    origin: v.optional(parsed(checkOrigin)),
    url: v.optional(v.string()),
    api: v.optional(v.picklist(API_NAMES)),
  };
}

export const tlog: Protocol<ReturnType<typeof settings>> = {
  name: TLOG,
  settings,
  identifiedBy: 'origin',
  configure(table, primitives) {
    const { keys, origin } = identify([table.vkey, table.public_key ?? []].flat(), table.origin);
    // To switch a log off, its origin is enough.
    if (origin === undefined || (keys.length === 0 && table.enabled))
      throw new FormatError('vkey is missing');
    for (const key of keys) checkCtOrigin(key, origin);
    const { api, url } = chooseApi(table.api, table.url, 'url');
    if (table.api !== undefined && url === undefined && table.enabled)
      throw new FormatError('url is missing, and api is only for a log that is pulled');
    const adapter = new TlogAdapter(origin, keys, primitives, api);
    return { adapter, name: origin, pull: pullFrom(url, table) };
  },
  apis: API_NAMES,
  logOf({ origin, keys, ...given }) {
    const { api, url } = chooseApi(given.api, given.url, "the log's URL");
    const named = keys.map((key) => (isNoteKey(key) ? key : noteKey(origin, KeyType.ed25519, key.publicKey)));
    return { adapter: new TlogAdapter(origin, named, portable, api), url };
  },
};
