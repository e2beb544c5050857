// When a log's server does not answer as its API should, finds out whether it speaks another.

import { FormatError, isBadSignature } from '../errors.js';
import type { LogAdapter, Source } from '../log.js';
import { RequestError, type RequestOptions } from '../request.js';
import type { Protocol } from './protocol.js';
import { impliedOrigin } from './sigsum-v1/tree-head.js';
import { PROTOCOLS } from './table.js';

/** Writes a protocol and API as the user would give them: as settings, or as flags. */
export type DescribeApi = (protocol: string, api: string | undefined) => string;

export const asFlags: DescribeApi = (protocol, api) => `--protocol ${protocol}${api ? ` --api ${api}` : ''}`;

const NO_SUCH_PATH = new Set([400, 403, 404, 405, 410]);

export const suggestsOtherApi = (error: unknown): error is Error =>
  error instanceof RequestError
    ? NO_SUCH_PATH.has(error.reply?.status ?? 0)
    : error instanceof FormatError && error.code === 'malformed';

/** Every way to read a log, with each protocol's default first. */
export const CHOICES: Choice[] = PROTOCOLS.flatMap((protocol) =>
  (protocol.apis ?? [undefined]).map((api) => ({ protocol, api })),
);

/** Fetches a proof, as two APIs serve their heads at one path. It asks about the newest leaves, which no log prunes. */
export async function tryProof(source: Source, size: bigint): Promise<void> {
  if (size > 1n) await source.proof(size - 1n, size);
  else if (size === 1n) await source.firstLeaf(size);
}

interface Choice {
  protocol: Protocol;
  api: string | undefined;
}

function sourceBy({ protocol, api }: Choice, log: LogAdapter, url: string, options: RequestOptions): Source {
  const [key] = log.keys;
  const origin = log.origin ?? (key ? impliedOrigin(key) : '');
  const read = protocol.logOf({ origin, keys: log.keys, url, api });
  return read.adapter.source(read.url ?? '', options);
}

/** The APIs that the URL answers like. There are none if the log's own is among them. */
async function otherApis(log: LogAdapter, url: string, options: RequestOptions): Promise<Choice[]> {
  async function answers(choice: Choice): Promise<boolean> {
    try {
      const source = sourceBy(choice, log, url, options);
      await tryProof(source, (await source.head()).size);
      return true;
    } catch (error) {
      // The reply was a head of this API, though under another key or origin.
      return isBadSignature(error);
    }
  }
  const results = await Promise.all(CHOICES.map(answers));
  const fitting = CHOICES.filter((_, index) => results[index]);
  return fitting.some(({ protocol, api = protocol.name }) => api === log.api) ? [] : fitting;
}

function adviceToTry(choices: Choice[], describe: DescribeApi): string {
  const suggestions = choices.map(({ protocol, api }) => describe(protocol.name, api));
  return choices.length > 0 ? `; the URL answers like another API: try ${suggestions.join(', or ')}` : '';
}

/** Names the APIs that the URL does answer like, as the end of an error message. It may be empty. */
export const findAdvice = async (
  log: LogAdapter,
  url: string,
  options: RequestOptions,
  describe: DescribeApi,
) => adviceToTry(await otherApis(log, url, options), describe);

/**
 * The log's source, whose errors name the API to try. It tries the other APIs only once for heads, and once for proofs.
 * If it `followsAdvice`, it goes on by such an API, provided that is of the log's own protocol.
 */
export function advisedSource(
  log: LogAdapter,
  url: string,
  options: RequestOptions,
  describe: DescribeApi,
  followsAdvice = false,
): Source {
  const first = log.source(url, options);
  let source = first;
  const isSibling = ({ protocol }: Choice) => followsAdvice && protocol.apis?.includes(log.api);

  function advised<Args extends unknown[], Result>(call: (...args: Args) => Promise<Result>) {
    let others: Promise<Choice[]> | Choice[] | undefined;
    return async (...args: Args): Promise<Result> => {
      try {
        const result = await call(...args);
        // The API was right after all.
        if (source === first) others = [];
        return result;
      } catch (error) {
        if (!suggestsOtherApi(error)) throw error;
        others ??= otherApis(log, url, options);
        const sibling = (await others).find(isSibling);
        if (!sibling) {
          error.message += adviceToTry(await others, describe);
          throw error;
        }
        source = sourceBy(sibling, log, url, options);
        return call(...args);
      }
    };
  }
  return {
    ...first,
    head: advised(() => source.head()),
    proof: advised((from: bigint, to: bigint) => source.proof(from, to)),
    firstLeaf: (treeSize) => source.firstLeaf(treeSize),
  };
}
