import * as v from 'valibot';
import { type Primitives, portable } from '../../crypto/primitives.js';
import { isSpki, parseSpki } from '../../crypto/spki.js';
import { FormatError } from '../../errors.js';
import { isNoteKey, KeyType, type NoteKey, type PublicKey, parseVkey } from '../../note/keys.js';
import { oneOrMore, parsed } from '../../text/fields.js';
import { quote } from '../../text/quote.js';
import { type Protocol, polling, pullFrom } from '../protocol.js';
import { TlogAdapter } from './adapter.js';
import { API_NAMES, apiOfUrl, chooseApi } from './apis/table.js';
import { ctOrigin, namedFor, ORIGIN_IS_MISSING } from './bare-keys.js';
import { checkOrigin } from './checkpoint.js';
import { TLOG } from './signatures.js';

function parseBareKey(text: string, what: string): PublicKey {
  if (isSpki(text)) return { publicKey: parseSpki(text, what) };
  throw new FormatError(
    `${what} of a tlog is a PEM block, or base64 that starts with M, such as the "key" in a CT log list, not its log_id; any other key is a vkey`,
  );
}

function identify(given: PublicKey[], origin: string | undefined) {
  const keys = given.map((key) => {
    if (isNoteKey(key)) return key;
    if (origin === undefined) throw new FormatError(`origin ${ORIGIN_IS_MISSING}`);
    return namedFor(origin, key);
  });
  const [name, otherName] = new Set(keys.map((key) => key.name));
  if (origin === undefined && otherName !== undefined)
    throw new FormatError('origin is missing, and the keys have different names');
  const isCt = keys.some(({ type }) => type === KeyType.ct);
  return { keys, origin: origin !== undefined && isCt ? ctOrigin(origin) : (origin ?? name) };
}

function checkCtOrigin({ type, name }: NoteKey, origin: string): void {
  if (type === KeyType.ct && name !== origin)
    throw new FormatError(
      `origin is ${quote(origin)}, but a CT log's origin is the name of its key, ${quote(name)}`,
    );
}

function settings(primitives: Primitives) {
  const vkey = parsed((text, what) =>
    isSpki(text) ? parseBareKey(text, what) : parseVkey(text, what, 'log', primitives),
  );
  return {
    ...polling,
    vkey: v.optional(oneOrMore(vkey), []),
    public_key: v.optional(parsed(parseBareKey)),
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
    const { api, url } = chooseApi(given.api ?? apiOfUrl(given.url)?.name, given.url, "the log's URL");
    const named = keys.map((key) => namedFor(origin, key));
    return { adapter: new TlogAdapter(origin, named, portable, api), url };
  },
};
