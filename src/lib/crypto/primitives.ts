import { getPublicKey, hashes, Point, sign } from '@noble/ed25519';
import { sha512 } from '@noble/hashes/sha2.js';
import { concatBytes } from '@noble/hashes/utils.js';
import { fromHex, toHex } from '../encoding.js';
import { FormatError } from '../errors.js';
import { portableSha256, type Sha256 } from '../merkle/hash.js';

hashes.sha512 ??= sha512;

export const KEY_BYTES = 32;
export const SIGNATURE_BYTES = 64;

type Verify = (signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array) => boolean;

/** The cryptography that checks need. Every implementation must accept exactly the same input. */
export interface Primitives {
  sha256: Sha256;
  verifyEd25519: Verify;
  /** Without these two, JavaScript does their work. */
  verifyEcdsa?: Verify;
  verifyMldsa?: Verify;
  /** Whether these bytes are a canonical point of prime order, as every honestly made key is. */
  isEd25519Key(publicKey: Uint8Array): boolean;
}

/** A private key, wherever it lives. */
export interface Signer {
  readonly publicKey: Uint8Array;
  sign(message: Uint8Array): Uint8Array | Promise<Uint8Array>;
  /** For a key that lives elsewhere: throws if it cannot sign now. */
  check?(): Promise<void>;
}

function strictPoint(bytes: Uint8Array): Point | undefined {
  try {
    const point = Point.fromBytes(bytes, false);
    return point.isSmallOrder() ? undefined : point;
  } catch {
    return undefined;
  }
}

const littleEndian = (bytes: Uint8Array): bigint => BigInt(`0x${toHex(Uint8Array.from(bytes).reverse())}`);

export const portable: Primitives = {
  sha256: portableSha256,
  isEd25519Key: (publicKey) => strictPoint(publicKey)?.isTorsionFree() ?? false,
  // libsodium's rules. Even noble's strict mode accepts more: it clears the cofactor, and allows a small-order R.
  verifyEd25519(signature, message, publicKey) {
    if (signature.length !== SIGNATURE_BYTES) return false;
    const order = Point.CURVE().n;
    const key = strictPoint(publicKey);
    const r = strictPoint(signature.subarray(0, 32));
    const s = littleEndian(signature.subarray(32));
    if (!key || !r || s >= order) return false;
    const k = littleEndian(sha512(concatBytes(signature.subarray(0, 32), publicKey, message))) % order;
    return Point.BASE.multiplyUnsafe(s).equals(r.add(key.multiplyUnsafe(k)));
  },
};

/** A portable Ed25519 signer for a 32-byte seed. JavaScript's big integers are not constant-time. */
export const signerFromSeed = (seed: Uint8Array): Signer => ({
  publicKey: getPublicKey(seed),
  sign: (message) => sign(message, seed),
});

export function checkEd25519Key(publicKey: Uint8Array, what: string, primitives = portable): Uint8Array {
  if (!primitives.isEd25519Key(publicKey)) {
    throw new FormatError(
      `${what} is not a usable Ed25519 key: it is off the curve, or not of prime order`,
      'bad_key',
    );
  }
  return publicKey;
}

export const parseHexKey = (text: string, what: string, primitives = portable): Uint8Array =>
  checkEd25519Key(fromHex(text.trim(), KEY_BYTES, what), what, primitives);

/** How v0 messages, bastions and the store refer to a public key. */
export const hashKey = (publicKey: Uint8Array): Uint8Array => portableSha256(publicKey);
