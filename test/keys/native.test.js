import { createHash } from 'node:crypto';
import { Point, verify } from '@noble/ed25519';
import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { native, nativeSigner, nodeEd25519 } from '../../dist/keys/native/primitives.js';
import { portable, signerFromSeed } from '../../dist/lib/crypto/primitives.js';
import { test } from '../support/harness.js';
import { anyBytes, forAll, hex, unhex } from '../support/tools.js';

const ORDER = Point.CURVE().n;
const toNumber = (bytes) => BigInt(`0x${hex(Buffer.from(bytes).reverse())}`);
const toBytes = (number) => unhex(number.toString(16).padStart(64, '0')).reverse();
const order8 = Point.fromHex('c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a');
const torsion = Array.from({ length: 8 }, (_, i) => order8.multiplyUnsafe(BigInt(i)));
const fallback = { verifyEd25519: nodeEd25519.verify, isEd25519Key: nodeEd25519.isKey };
const challenge = (R, key, message) =>
  toNumber(createHash('sha512').update(R).update(key).update(message).digest()) % ORDER;

test('the portable, the native and the fallback Ed25519 sign alike, and refuse a changed bit alike', () =>
  forAll(
    [anyBytes(32), fc.uint8Array(), fc.nat(511)],
    (seed, message, bit) => {
      const signer = nativeSigner(seed);
      const signature = signer.sign(message);
      assert.is(hex(signerFromSeed(seed).sign(message)), hex(signature));
      assert.is(hex(nodeEd25519.signer(seed).sign(message)), hex(signature));
      assert.is(hex(nodeEd25519.signer(seed).publicKey), hex(signer.publicKey));
      for (const each of [portable, native, fallback])
        assert.ok(each.verifyEd25519(signature, message, signer.publicKey));
      signature[bit >> 3] ^= 1 << (bit & 7);
      for (const each of [portable, native, fallback])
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
        const k = challenge(R, key, message);
        for (const each of [portable, fallback]) assert.is(each.isEd25519Key(key), native.isEd25519Key(key));
        for (const extra of [0n, ORDER]) {
          const signature = Buffer.concat([R, toBytes(((r + k * a) % ORDER) + extra)]);
          const accepted = native.verifyEd25519(signature, message, key);
          for (const each of [portable, fallback])
            assert.is(
              each.verifyEd25519(signature, message, key),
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

/** Each y with either sign of x. */
const encodings = (ys) => ys.flatMap((y) => [toBytes(y), toBytes(y + 2n ** 255n)]);
const FIELD_PRIME = Point.CURVE().p;
/** All 19 values of y that are written unreduced. The first two are of small order. */
const unreduced = encodings(Array.from({ length: 19 }, (_, i) => FIELD_PRIME + BigInt(i)));
const smallOrder = encodings(torsion.map((point) => point.y));

test('none takes a small-order key in any encoding, though anyone can sign for it', () => {
  const R = Point.BASE.multiplyUnsafe(11n).toBytes();
  const signature = Buffer.concat([R, toBytes(11n)]);
  for (const key of [...smallOrder, ...unreduced]) {
    // With a challenge that 8 divides, a small-order key drops out of the equation.
    let message = Buffer.from('edge');
    while (challenge(R, key, message) % 8n !== 0n) message = Buffer.concat([message, Buffer.of(0)]);
    for (const each of [portable, native, fallback]) {
      assert.not(each.verifyEd25519(signature, message, key), hex(key));
      assert.not(each.isEd25519Key(key), hex(key));
    }
  }
});

test('none takes a small-order R in any encoding', () => {
  const message = Buffer.from('edge');
  const key = Point.BASE.multiplyUnsafe(7n).toBytes();
  for (const R of [...smallOrder, ...unreduced]) {
    const signature = Buffer.concat([R, toBytes((challenge(R, key, message) * 7n) % ORDER)]);
    for (const each of [portable, native, fallback])
      assert.not(each.verifyEd25519(signature, message, key), hex(R));
  }
});

test('they agree on any bytes as a key, on the curve or off it, and none throws', () =>
  forAll([anyBytes(32), anyBytes(64)], (key, signature) => {
    for (const each of [portable, fallback]) {
      assert.is(each.isEd25519Key(key), native.isEd25519Key(key));
      assert.is(each.verifyEd25519(signature, key, key), native.verifyEd25519(signature, key, key));
    }
  }));

test('neither signer takes a seed of another length', () => {
  for (const signer of [nativeSigner, nodeEd25519.signer])
    for (const length of [31, 33, 64]) assert.throws(() => signer(new Uint8Array(length)));
});
