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
  readonly format: string;
  readonly api: string;
  readonly id: string;
  readonly keys: PublicKey[];
  readonly exclusiveKeys = [];
  readonly #primitives: Primitives;

  constructor(protocol: V0Protocol, publicKey: Uint8Array, primitives = portable) {
    this.protocol = protocol;
    this.publicKey = publicKey;
    this.format = protocol;
    this.api = protocol;
    this.id = toHex(primitives.sha256(publicKey));
    this.keys = [{ publicKey }];
    this.#primitives = primitives;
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
