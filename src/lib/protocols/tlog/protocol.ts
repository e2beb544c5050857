import * as v from 'valibot';
import { type Primitives, portable } from '../../crypto/primitives.js';
import { FormatError } from '../../errors.js';
import { KeyType, noteKey, parseVkey } from '../../note/vkey.js';
import { isNoteKey } from '../../public-key.js';
import { parsed } from '../../text/fields.js';
import type { HeadFormat, Protocol } from '../protocol.js';
import { polling, pullFrom } from '../settings.js';
import { TlogAdapter } from './adapter.js';
import { API_NAMES, chooseApi } from './apis/table.js';
import { checkOrigin } from './checkpoint.js';
import { readExportedCheckpoint } from './exported.js';
import { TLOG } from './heads.js';
import { readTlogProof } from './proof.js';
import { openTrustedCheckpoint } from './trusted.js';

const format: HeadFormat = {
  name: TLOG,
  cosignedPath: 'checkpoint',
  openTrusted: openTrustedCheckpoint,
  readProof: readTlogProof,
  readExported: readExportedCheckpoint,
};

function settings(primitives: Primitives) {
  const vkey = parsed((text, what) => parseVkey(text, what, 'log', primitives));
  return {
    ...polling,
    vkey: v.optional(
      v.lazy((input) => (Array.isArray(input) ? v.array(vkey) : vkey)),
      [],
    ),
    origin: v.optional(parsed(checkOrigin)),
    url: v.optional(v.string()),
    api: v.optional(v.picklist(API_NAMES)),
  };
}

export const tlog: Protocol<ReturnType<typeof settings>> = {
  name: TLOG,
  format,
  settings,
  identifiedBy: 'origin',
  configure(table, primitives) {
    const keys = [table.vkey].flat();
    const [name, otherName] = new Set(keys.map((key) => key.name));
    const origin = table.origin ?? name;
    // To switch a log off, its origin is enough.
    if (origin === undefined || (keys.length === 0 && table.enabled))
      throw new FormatError('vkey is missing');
    if (table.origin === undefined && otherName !== undefined)
      throw new FormatError('origin is missing, and the keys have different names');
    const { api, url } = chooseApi(table.api, table.url, 'url');
    if (table.api !== undefined && url === undefined && table.enabled)
      throw new FormatError('url is missing, and api is only for a log that is pulled');
    return {
      adapter: new TlogAdapter(origin, keys, primitives, api),
      name: origin,
      pull: pullFrom(url, table),
    };
  },
  apis: API_NAMES,
  logOf({ origin, keys, ...given }) {
    const { api, url } = chooseApi(given.api, given.url, "the log's URL");
    const named = keys.map((key) => (isNoteKey(key) ? key : noteKey(origin, KeyType.ed25519, key.publicKey)));
    return { adapter: new TlogAdapter(origin, named, portable, api), url };
  },
};
