import * as v from 'valibot';
import type { Primitives } from '../../crypto/primitives.js';
import { FormatError } from '../../errors.js';
import { onlyEd25519Key } from '../../public-key.js';
import { parsed } from '../../text/fields.js';
import { quote } from '../../text/quote.js';
import type { Protocol } from '../protocol.js';
import { hexKey, polling, pullFrom } from '../settings.js';
import { parseLogUrl } from '../tlog/api.js';
import { tlog } from '../tlog/protocol.js';
import { SigsumAdapter, sigsumApi } from './adapter.js';
import { isSigsumProof, readSigsumProof } from './proof.js';
import { isTreeHead } from './tree-head.js';
import { openTrustedTreeHead } from './trusted.js';

const settings = (primitives: Primitives) => ({
  ...polling,
  public_key: hexKey(primitives),
  url: v.optional(parsed((text, what) => parseLogUrl(text, what, sigsumApi))),
});

export const sigsumV1: Protocol<ReturnType<typeof settings>> = {
  name: sigsumApi.name,
  // Its heads are stored as checkpoints, but its own files write them as lines.
  format: {
    ...tlog.format,
    isHead: isTreeHead,
    isProof: isSigsumProof,
    openTrusted: openTrustedTreeHead,
    readProof: readSigsumProof,
  },
  settings,
  identifiedBy: 'public_key',
  configure(table, primitives) {
    const adapter = new SigsumAdapter(table.public_key, primitives);
    return { adapter, name: adapter.origin, pull: pullFrom(table.url, table) };
  },
  logOf({ origin, keys, url }) {
    const adapter = new SigsumAdapter(onlyEd25519Key(keys, sigsumApi.name));
    if (origin !== adapter.origin)
      throw new FormatError(`the Sigsum log of that key is ${adapter.origin}, not ${quote(origin)}`);
    return { adapter, url: url && parseLogUrl(url, "the log's URL", sigsumApi) };
  },
};
