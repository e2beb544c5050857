import { isDeepStrictEqual } from 'node:util';
import type { BastionCredentials } from '../../keys/identity.js';
import { type Address, formatAddress } from '../../lib/text/values.js';
import { BastionLink, type LinkParts } from './link.js';

/** A link to each of the config's bastions. */
export class Bastions {
  readonly #links = new Map<string, BastionLink>();
  readonly #parts: LinkParts;
  #credentials: BastionCredentials | undefined;

  constructor(parts: LinkParts) {
    this.#parts = parts;
  }

  get links(): BastionLink[] {
    return [...this.#links.values()];
  }

  /** A link that would be the same stays up. Without credentials, none does. */
  async update(addresses: Address[], credentials: BastionCredentials | undefined): Promise<void> {
    const wanted = new Map(addresses.map((address) => [formatAddress(address), address]));
    const unchanged = isDeepStrictEqual(credentials, this.#credentials);
    this.#credentials = credentials;
    const stale = this.links.filter(({ name }) => !unchanged || !wanted.has(name));
    for (const { name } of stale) this.#links.delete(name);
    await Promise.all(stale.map((link) => link.close()));
    for (const [name, address] of wanted) {
      if (credentials && !this.#links.has(name))
        this.#links.set(name, new BastionLink(address, credentials, this.#parts));
    }
  }
}
