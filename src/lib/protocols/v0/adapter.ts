import { type Primitives, portable } from '../../crypto/primitives.js';
import { toHex } from '../../encoding/hex.js';
import type { Cosigner, LogAdapter, SignedHead, Source, WitnessKeys } from '../../log.js';
import type { PublicKey } from '../../public-key.js';
import type { RequestOptions } from '../../request.js';
import { v0Cosigner } from './cosigner.js';
import type { V0Log, V0Protocol } from './dialects.js';
import { checkV0Head, decodeHead } from './heads.js';
import { v0Source } from './source.js';

/** A v0 log is its one key. */
export class V0Adapter implements LogAdapter, V0Log {
  readonly protocol: V0Protocol;
  readonly publicKey: Uint8Array;
  readonly exclusiveKeys = [];
  readonly #primitives: Primitives;

  constructor(protocol: V0Protocol, publicKey: Uint8Array, primitives = portable) {
    this.protocol = protocol;
    this.publicKey = publicKey;
    this.#primitives = primitives;
  }

  get format(): string {
    return this.protocol;
  }

  get api(): string {
    return this.protocol;
  }

  get id(): string {
    return toHex(this.#primitives.sha256(this.publicKey));
  }

  get keys(): PublicKey[] {
    return [{ publicKey: this.publicKey }];
  }

  open(text: string): SignedHead {
    return checkV0Head(this, decodeHead(this, text), this.#primitives);
  }

  signingKeys(): string[] {
    return [toHex(this.publicKey)];
  }

  cosigner({ signer }: WitnessKeys): Cosigner {
    return v0Cosigner(this, signer, this.#primitives);
  }

  source(url: string, options: RequestOptions): Source {
    return v0Source(this, url, options, this.#primitives);
  }
}
