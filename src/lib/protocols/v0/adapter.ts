import { type Primitives, portable } from '../../crypto/primitives.js';
import { toHex } from '../../encoding.js';
import { FormatError } from '../../errors.js';
import type { Cosigner, LogAdapter, SignedHead, Source, WitnessKeys } from '../../log.js';
import { hashLeaf } from '../../merkle/hash.js';
import type { PublicKey } from '../../note/keys.js';
import { RequestError, type RequestOptions } from '../../request.js';
import { V0Client } from './client.js';
import { v0Cosigner } from './cosigner.js';
import type { V0Log, V0Protocol } from './dialects.js';
import { checkV0Head, decodeHead } from './heads.js';
import { encodeLeaf } from './trunnel.js';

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

const hasStatus = (error: unknown, status: number): error is RequestError =>
  error instanceof RequestError && error.reply?.status === status;

function v0Source(log: V0Log, url: string, options: RequestOptions, primitives: Primitives): Source {
  const client = new V0Client({ ...log, url }, options);
  return {
    head: async () => checkV0Head(log, await client.getTreeHeadToSign(), primitives),
    proof: (oldSize, newSize) => client.getConsistencyProof(oldSize, newSize),
    async firstLeaf() {
      const [leaf] = await client.getLeaves(0n, 0n);
      if (!leaf) throw new FormatError('the log sent no leaf');
      return hashLeaf(encodeLeaf(leaf));
    },
    async cosignedHead() {
      try {
        return checkV0Head(log, await client.getTreeHeadCosigned(), primitives);
      } catch (error) {
        // A log answers 500 while it has no cosignature.
        if (hasStatus(error, 500)) return undefined;
        throw error;
      }
    },
    async deliver(cosignedHead) {
      try {
        for (const ours of decodeHead(log, cosignedHead).cosignatures) await client.addCosignature(ours);
        return 'delivered';
      } catch (error) {
        if (!hasStatus(error, 400)) throw error;
        const reason = error.reply?.reason ?? '';
        if (/duplicate/i.test(reason)) return 'delivered';
        // add-cosignature names no head, so the log tried ours against its next one.
        if (/invalid.*signature/i.test(reason)) return 'rotated';
        if (/unknown witness/i.test(reason)) return 'unknown_witness';
        throw error;
      }
    },
  };
}
