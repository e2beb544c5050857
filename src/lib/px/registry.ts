import * as v from 'valibot';
import { type Check, failed } from '../checks.js';
import { FormatError } from '../errors.js';
import { RequestError, type RequestOptions, request } from '../request.js';
import { conform } from '../text/fields.js';
import { MAX_JSON_BYTES } from '../text/json.js';
import { quote } from '../text/quote.js';
import { readJson } from './document.js';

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
