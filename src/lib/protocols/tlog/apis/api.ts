// A way to read a log that signs checkpoints. table.ts lists them, and each has a file here.

import { fromUtf8 } from '../../../encoding.js';
import { FormatError } from '../../../errors.js';
import type { Sha256 } from '../../../merkle/hash.js';
import type { NoteKey } from '../../../note/keys.js';
import { type RequestOptions, readReply } from '../../../request.js';
import { quote } from '../../../text/quote.js';
import { parseBaseUrl } from '../../../text/values.js';

export interface Api {
  name: string;
  /** Below the log's URL. */
  headPath: string;
  /** A number that the log's URL may carry as its query. */
  parameter?: string;
  /** Throws unless a log with these keys can be read so. */
  checkKeys?(keys: readonly NoteKey[]): unknown;
  /** Only if the reply at `headPath` is not simply the head. */
  headIn?(reply: string, server: Server): string;
  /** The origin of the shard that has taken the log's place, if that reply names one. */
  successorIn?(reply: string, server: Server): string | undefined;
  /** Nothing signs a proof, so it must still be verified. */
  proof(server: Server, oldSize: bigint, newSize: bigint): Promise<Uint8Array[]>;
  /** The hash of leaf 0. A fork from size 1 or 2 cannot be shown without it. */
  firstLeaf(server: Server, treeSize: bigint): Promise<Uint8Array>;
}

/** One log's server. */
export interface Server {
  /** Undefined while the log's origin is not yet known. */
  origin: string | undefined;
  keys: readonly NoteKey[];
  /** The value of the API's `parameter`. */
  argument: string | undefined;
  sha256: Sha256;
  /** Fetches a path below the log's URL, which any error from `read` names. */
  get<T>(path: string, read: (reply: Uint8Array) => T): Promise<T>;
}

/** The URL of a log, also if it was written with the path of its head, or that path's folder. */
export function parseLogUrl(text: string, what: string, { headPath, parameter }: Api): string {
  const [, bare = '', query = '', name] = /^(.*?)(\?(\w+)=\d+)?$/s.exec(text.trim()) ?? [];
  if (parameter && name !== parameter && text.includes('?'))
    throw new FormatError(`${what} is ${quote(text)}, and its only query may be ?${parameter}=<number>`);
  const base = parseBaseUrl(name === parameter ? bare : text, what);
  const added = [headPath, headPath.replace(/\/[^/]*$/, '')].find((path) => base.endsWith(`/${path}`));
  return (added ? base.slice(0, -added.length - 1) : base) + query;
}

export function serverAt(
  url: string,
  { origin, keys }: Pick<Server, 'origin' | 'keys'>,
  options: RequestOptions,
  sha256: Sha256,
): Server {
  const [base, query] = url.split('?');
  return {
    origin,
    keys,
    argument: query?.split('=')[1],
    sha256,
    get: (path, read) => readReply(`${base}/${path}`, options, read),
  };
}

export function fetchHead<T>(
  api: Api,
  server: Server,
  read: (head: string, successor?: string) => T,
): Promise<T> {
  return server.get(api.headPath, (reply) => {
    const text = fromUtf8(reply);
    return read(api.headIn ? api.headIn(text, server) : text, api.successorIn?.(text, server));
  });
}
