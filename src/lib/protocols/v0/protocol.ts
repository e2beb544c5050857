import * as v from 'valibot';
import type { Primitives } from '../../crypto/primitives.js';
import { FormatError } from '../../errors.js';
import { onlyEd25519Key } from '../../note/keys.js';
import { filePath, parsed } from '../../text/fields.js';
import { parseBaseUrl } from '../../text/values.js';
import { ed25519Key, type Protocol, polling, pullFrom } from '../protocol.js';
import { V0Adapter } from './adapter.js';
import { v0BaseUrl } from './client.js';
import { V0_PROTOCOLS, type V0Protocol } from './dialects.js';

const settings = (primitives: Primitives) => ({
  ...polling,
  url: parsed(parseBaseUrl),
  public_key: ed25519Key(primitives),
  key: v.optional(filePath),
});

const protocolOf = (name: V0Protocol): Protocol<ReturnType<typeof settings>> => ({
  name,
  settings,
  identifiedBy: 'public_key',
  configure(table, primitives) {
    const url = v0BaseUrl(table.url.replace(/\/get-tree-head-[a-z-]+$/, ''), name);
    const other = V0_PROTOCOLS.find((protocol) => url.endsWith(`/${protocol}`));
    if (other) throw new FormatError(`url ends in /${other}, but protocol is "${name}"`);
    const adapter = new V0Adapter(name, table.public_key, primitives);
    return { adapter, name: url.replace(/^https?:\/\//, ''), pull: pullFrom(url, table), keyFile: table.key };
  },
  logOf: ({ keys, url }) => ({
    adapter: new V0Adapter(name, onlyEd25519Key(keys, name)),
    url: url && parseBaseUrl(url, "the log's URL"),
  }),
});

export const sigsumV0 = protocolOf('sigsum/v0');
export const stV0 = protocolOf('st/v0');
