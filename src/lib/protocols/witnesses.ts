// Other witnesses: when two are one, and what each has cosigned.

import { type Check, failed, noted, passed } from '../checks.js';
import type { Primitives } from '../crypto/primitives.js';
import { fromUtf8, toHex } from '../encoding.js';
import { badSignature, FormatError, isBadSignature, within } from '../errors.js';
import type { LogAdapter, SignedHead } from '../log.js';
import { isFalselyEmpty } from '../merkle/verify.js';
import { isSameKey, type PublicKey } from '../note/keys.js';
import { RequestError, type RequestOptions, request } from '../request.js';
import { parseBaseUrl } from '../text/values.js';
import { formatNamed } from './formats.js';
import type { OpenedHead } from './protocol.js';

export interface TrustedWitness {
  name: string;
  /** A signature by any of them counts, and counts once. */
  keys: PublicKey[];
  /** Its monitoring prefix. */
  url?: string;
}

export const nameOfKey = (key: PublicKey): string => key.name ?? toHex(key.publicKey).slice(0, 16);

/** A witness's prefix, also if it was written with one of its routes. */
export function parseWitnessUrl(text: string, what: string): string {
  const { origin, pathname } = new URL(parseBaseUrl(text, what));
  return origin + pathname.replace(/(\/add-checkpoint|\/[0-9a-f]{64}\/checkpoint|\/checkpoint|\/)$/, '');
}

/** Whether they share a key, a key's name or a URL. */
export const isSameWitness = (a: TrustedWitness, b: TrustedWitness): boolean =>
  (a.url !== undefined && a.url === b.url) ||
  a.keys.some((key) =>
    b.keys.some((other) => isSameKey(key, other) || (key.name !== undefined && key.name === other.name)),
  );

/** Each witness once, under its first name and URL, and with all its keys. */
export function distinctWitnesses(given: TrustedWitness[]): TrustedWitness[] {
  let groups: TrustedWitness[][] = [];
  for (const witness of given) {
    const same = groups.filter((group) => group.some((known) => isSameWitness(known, witness)));
    groups = [...groups.filter((group) => !same.includes(group)), [...same.flat(), witness]];
  }
  return groups.map((group) => ({
    name: group[0]?.name ?? '',
    keys: group.flatMap(({ keys }) => keys),
    url: group.find(({ url }) => url !== undefined)?.url,
  }));
}

export function checkCosignature({ log, isCosignedBy }: OpenedHead, { name, keys }: TrustedWitness): Check {
  const what = `witness ${name}`;
  // In v0, the log's own signature would also verify as a cosignature.
  if (keys.some((key) => log.keys.some((logKey) => isSameKey(key, logKey))))
    return noted(what, "has the log's own key, and does not count");
  try {
    return keys.filter(isCosignedBy).length > 0
      ? passed(what, 'cosigned it')
      : noted(what, 'did not cosign it');
  } catch (error) {
    if (!isBadSignature(error)) throw error;
    return failed(what, error.message);
  }
}

/** The head that a witness serves on its monitoring route, with the log's signature and its own checked. */
export async function askWitness(
  log: LogAdapter,
  witness: TrustedWitness,
  options: RequestOptions,
  primitives?: Primitives,
): Promise<SignedHead> {
  const format = formatNamed(log.format);
  const url = `${witness.url}/${log.id}/${format.cosignedPath}`;
  const reply = await request(url, options);
  const trusted = log.keys.map((key) => ({ key, origin: log.origin }));
  return within(url, () => {
    const opened = format.openTrusted(fromUtf8(reply), trusted, primitives);
    const { result, detail } = checkCosignature(opened, witness);
    if (result === 'pass') return opened.head;
    throw badSignature(result === 'fail' ? detail : `the key that is given for ${witness.name} ${detail}`);
  });
}

export type HeadOrError = { head: SignedHead } | { error: FormatError | RequestError };

/** Awaits a witness's or log's head, and returns a bad or missing reply as an error. */
export async function headOrError(asking: Promise<SignedHead>): Promise<HeadOrError> {
  try {
    const head = await asking;
    if (isFalselyEmpty(head)) throw new FormatError("size 0 does not have the empty tree's root");
    return { head };
  } catch (error) {
    if (error instanceof FormatError || error instanceof RequestError) return { error };
    throw error;
  }
}
