import * as v from 'valibot';
import type { Primitives } from '../../crypto/primitives.js';
import { FormatError } from '../../errors.js';
import { parseVkey } from '../../note/vkey.js';
import { parsed } from '../../text/fields.js';
import { parseBaseUrl } from '../../text/values.js';
import type { HeadFormat, Protocol } from '../protocol.js';
import { polling, pullFrom } from '../settings.js';
import { TlogAdapter } from './adapter.js';
import { checkOrigin } from './checkpoint.js';
import { readExportedCheckpoint } from './exported.js';
import { TLOG } from './heads.js';
import { readTlogProof } from './proof.js';
import { openTrustedCheckpoint, tlogOf } from './trusted.js';

const format: HeadFormat = {
  name: TLOG,
  cosignedPath: 'checkpoint',
  logOf: tlogOf,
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
    url: v.optional(parsed((text, what) => parseBaseUrl(text, what).replace(/\/checkpoint$/, ''))),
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
    const pull = table.url === undefined ? undefined : pullFrom(table.url, table);
    return { adapter: new TlogAdapter(origin, keys, primitives), name: origin, pull };
  },
};
