// When a log's server does not answer as its API should, finds out whether it speaks another.

import { FormatError, isBadSignature } from '../errors.js';
import type { LogAdapter, Source } from '../log.js';
import { RequestError, type RequestOptions } from '../request.js';
import type { GivenLog, Protocol } from './protocol.js';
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
export const CHOICES = PROTOCOLS.flatMap((protocol) =>
  (protocol.apis ?? [undefined]).map((api) => ({ protocol, api })),
);

/** Fetches a proof, as two APIs serve their heads at one path. It asks about the newest leaves, which no log prunes. */
export async function tryProof(source: Source, size: bigint): Promise<void> {
  if (size > 1n) await source.proof(size - 1n, size);
  else if (size === 1n) await source.firstLeaf(size);
}

async function answers(protocol: Protocol, given: GivenLog, options: RequestOptions): Promise<boolean> {
  try {
    const { adapter, url = '' } = protocol.logOf(given);
    const source = adapter.source(url, options);
    await tryProof(source, (await source.head()).size);
    return true;
  } catch (error) {
    // The reply was a head of this API, though under another key or origin.
    return isBadSignature(error);
  }
}

/** Names the APIs that the URL does answer like, as the end of an error message. It may be empty. */
export async function findAdvice(
  log: LogAdapter,
  url: string,
  options: RequestOptions,
  describe: DescribeApi,
): Promise<string> {
  const [key] = log.keys;
  const given = { origin: log.origin ?? (key ? impliedOrigin(key) : ''), keys: log.keys, url };
  const results = await Promise.all(
    CHOICES.map(({ protocol, api }) => answers(protocol, { ...given, api }, options)),
  );
  const fitting = CHOICES.filter((_, index) => results[index]);
  if (fitting.length === 0 || fitting.some(({ protocol, api = protocol.name }) => api === log.api)) return '';
  const suggestions = fitting.map(({ protocol, api }) => describe(protocol.name, api));
  return `; the URL answers like another API: try ${suggestions.join(', or ')}`;
}

/** The log's source, whose errors name the API to try. It tries the other APIs only once for heads, and once for proofs. */
export function advisedSource(
  log: LogAdapter,
  url: string,
  options: RequestOptions,
  describe: DescribeApi,
): Source {
  function advised<Args extends unknown[], Result>(call: (...args: Args) => Promise<Result>) {
    let advice: Promise<string> | string | undefined;
    return async (...args: Args): Promise<Result> => {
      try {
        const result = await call(...args);
        advice = '';
        return result;
      } catch (error) {
        if (!suggestsOtherApi(error)) throw error;
        advice ??= findAdvice(log, url, options, describe);
        error.message += await advice;
        throw error;
      }
    };
  }
  const source = log.source(url, options);
  return {
    ...source,
    head: advised(() => source.head()),
    proof: advised((from: bigint, to: bigint) => source.proof(from, to)),
  };
}
