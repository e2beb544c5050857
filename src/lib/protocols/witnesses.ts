// Other witnesses, and when two are one.

import { toHex } from '../encoding.js';
import { isSameKey, type PublicKey } from '../note/keys.js';
import { parseBaseUrl } from '../text/values.js';

export interface TrustedWitness {
  name: string;
  /** A signature by any of them counts, and counts once. */
  keys: PublicKey[];
  /** Its monitoring prefix or, in a policy, its submission prefix. */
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
