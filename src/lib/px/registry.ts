// Requests to a registry, and its optional proofs. Nothing authenticates the tree head that they lead to.
import * as v from 'valibot';
import { type Check, check, failed, passed } from '../checks.js';
import { toBase64Url } from '../encoding.js';
import { FormatError } from '../errors.js';
import { sameTree, type TreeHead } from '../merkle/hash.js';
import { RequestError, type RequestOptions, request } from '../request.js';
import { conform } from '../text/fields.js';
import { MAX_JSON_BYTES } from '../text/json.js';
import { quote } from '../text/quote.js';
import {
  CLOCK_DRIFT_MS,
  NOT_INCLUDED_STATUS,
  readLeafIndex,
  readPath,
  verifyConsistency,
  verifyInclusion,
} from './assumed.js';
import { readJson } from './document.js';
import type { Sct } from './sct.js';

/** A registry, and the checks that one audit has made of it. */
export class Registry {
  readonly checks: Check[] = [];
  readonly url: string;
  readonly #options: RequestOptions;

  constructor(url: string, options: RequestOptions) {
    this.url = url.trim().replace(/(\/v1)?\/*$/, '');
    this.#options = { ...options, maxBytes: MAX_JSON_BYTES };
  }

  bytes(path: string, query?: Record<string, string>): Promise<Uint8Array> {
    return request(`${this.url}/v1/${path}${query ? `?${new URLSearchParams(query)}` : ''}`, this.#options);
  }

  /** Throws if the reply echoes a parameter of the query with another value. */
  async json(path: string, query?: Record<string, string>): Promise<unknown> {
    const reply = conform(v.looseObject({}), readJson(await this.bytes(path, query)));
    for (const [name, asked] of Object.entries(query ?? {})) {
      const given = reply[name];
      if ((typeof given === 'string' || typeof given === 'number') && String(given) !== asked)
        throw new FormatError(`${name} is ${quote(String(given))}, but ${quote(asked)} was asked for`);
    }
    return reply;
  }

  /** Records a bad answer as a failed check, and no answer as an unavailable one. */
  async attempt<T>(name: string, work: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof FormatError || error instanceof RequestError)) throw error;
      const answered =
        error instanceof FormatError || error.code === 'reply_too_large' || error.reply?.status === 404;
      this.checks.push(
        answered ? failed(name, error.message) : { name, result: 'unavailable', detail: error.message },
      );
      return undefined;
    }
  }
}

function notIncluded(sct: Sct, head: TreeHead, now: Date): Check {
  const due = new Date(sct.timestamp_utc.getTime() + sct.mmd_sec * 1000);
  const late = now.getTime() > due.getTime() + CLOCK_DRIFT_MS;
  const detail = `not in the tree of size ${head.size}; it ${late ? 'was' : 'is'} due by ${due.toISOString()}`;
  return { name: 'inclusion', result: late ? 'fail' : 'pending', detail };
}

export async function checkInclusion(
  registry: Registry,
  sct: Sct,
  head: TreeHead,
  now: Date,
): Promise<Check> {
  if (head.size === 0n) return notIncluded(sct, head, now);
  let reply: unknown;
  try {
    reply = await registry.json('px-tl/proof/inclusion', {
      log_id: sct.log_id,
      leaf_hash: toBase64Url(sct.leaf_hash),
      tree_size: String(head.size),
    });
  } catch (error) {
    if (error instanceof RequestError && error.reply?.status === NOT_INCLUDED_STATUS)
      return notIncluded(sct, head, now);
    throw error;
  }
  const index = readLeafIndex(reply);
  const isValid = verifyInclusion(sct.leaf_hash, index, head, readPath(reply));
  return check(
    'inclusion',
    isValid,
    `leaf ${index} of ${head.size}`,
    `the proof does not lead to the root of size ${head.size}`,
  );
}

export async function checkConsistency(
  registry: Registry,
  logId: string,
  older: TreeHead,
  head: TreeHead,
): Promise<Check> {
  const name = 'consistency';
  if (head.size < older.size)
    return failed(name, `the tree has shrunk from size ${older.size} to ${head.size}`);
  if (head.size === older.size)
    return check(
      name,
      sameTree(older, head),
      `the same tree, of size ${head.size}`,
      `size ${head.size} now has another root`,
    );
  if (older.size === 0n) return passed(name, 'the earlier tree was empty');
  const reply = await registry.json('px-tl/proof/consistency', {
    log_id: logId,
    first: String(older.size),
    second: String(head.size),
  });
  const claim = `size ${head.size} extends size ${older.size}`;
  return check(
    name,
    verifyConsistency(older, head, readPath(reply)),
    claim,
    `the proof does not show that ${claim}`,
  );
}
