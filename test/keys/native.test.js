import { createHash } from 'node:crypto';
import { Point, verify } from '@noble/ed25519';
import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { native, nativeSigner } from '../../dist/keys/native.js';
import { portable, signerFromSeed } from '../../dist/lib/crypto/primitives.js';
import { test } from '../support/harness.js';
import { anyBytes, forAll, hex, unhex } from '../support/tools.js';

const ORDER = Point.CURVE().n;
const toNumber = (bytes) => BigInt(`0x${hex(Buffer.from(bytes).reverse())}`);
const toBytes = (number) => unhex(number.toString(16).padStart(64, '0')).reverse();
const order8 = Point.fromHex('c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a');
const torsion = Array.from({ length: 8 }, (_, i) => order8.multiplyUnsafe(BigInt(i)));

test('the portable and the native Ed25519 sign alike, and refuse a changed bit alike', () =>
  forAll(
    [anyBytes(32), fc.uint8Array(), fc.nat(511)],
    (seed, message, bit) => {
      const signer = nativeSigner(seed);
      const signature = signer.sign(message);
      assert.is(hex(signerFromSeed(seed).sign(message)), hex(signature));
      for (const each of [portable, native])
        assert.ok(each.verifyEd25519(signature, message, signer.publicKey));
      signature[bit >> 3] ^= 1 << (bit & 7);
      for (const each of [portable, native])
        assert.not(each.verifyEd25519(signature, message, signer.publicKey));
    },
    40,
  ));

test('they agree on signatures with small-order parts or an unreduced S', () => {
  let looser = 0;
  for (const [a, r] of [
    [7n, 11n],
    [7n, 0n],
    [0n, 11n],
  ]) {
    for (const keyPart of torsion) {
      for (const noncePart of torsion) {
        const key = Point.BASE.multiplyUnsafe(a).add(keyPart).toBytes();
        const R = Point.BASE.multiplyUnsafe(r).add(noncePart).toBytes();
        const message = Buffer.from('edge');
        const k = toNumber(createHash('sha512').update(R).update(key).update(message).digest());
        assert.is(portable.isEd25519Key(key), native.isEd25519Key(key));
        for (const extra of [0n, ORDER]) {
          const signature = Buffer.concat([R, toBytes(((r + k * a) % ORDER) + extra)]);
          const accepted = native.verifyEd25519(signature, message, key);
          assert.is(
            portable.verifyEd25519(signature, message, key),
            accepted,
            `a=${a} r=${r} ${hex(signature)}`,
          );
          if (!accepted && verify(signature, message, key)) looser++;
        }
      }
    }
  }
  assert.ok(looser > 0, 'these cases tell ZIP-215 from our rules');
});
