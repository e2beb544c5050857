import { p256, p384, p521 } from '@noble/curves/nist.js';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { mldsaSigning } from '../../dist/keys/native/mldsa.js';
import { native } from '../../dist/keys/native/primitives.js';
import { portable } from '../../dist/lib/crypto/primitives.js';
import { verifySignature } from '../../dist/lib/crypto/signatures.js';
import { test } from '../support/harness.js';
import { ecdsaKey } from '../support/tlog.js';
import { forAll, hex, seed } from '../support/tools.js';

const message = Buffer.from('signed');

function bothSay(expected, algorithm, bytes, publicKey) {
  for (const primitives of [portable, native])
    assert.is(verifySignature({ algorithm, bytes, message, publicKey }, primitives), expected, hex(bytes));
}

function tagged(tag, content, isLong = content.length > 127) {
  return Buffer.concat([Buffer.of(tag, ...(isLong ? [0x81] : []), content.length), content]);
}

function magnitude(number) {
  const digits = number.toString(16);
  const bytes = Buffer.from(digits.length % 2 ? `0${digits}` : digits, 'hex');
  return bytes[0] > 127 ? Buffer.concat([Buffer.of(0), bytes]) : bytes;
}

const integer = (number) => tagged(2, magnitude(number));
const sequence = (...parts) => tagged(0x30, Buffer.concat(parts));

for (const [name, curve] of Object.entries({ 'P-256': p256, 'P-384': p384, 'P-521': p521 })) {
  test(`the native and the portable ECDSA take the same ${name} signatures, however they are written`, async () => {
    const key = ecdsaKey('log', name);
    const order = curve.Point.CURVE().n;
    const signature = key.sign(message);
    const { r, s } = curve.Signature.fromBytes(signature, 'der');
    const says = (expected, bytes) => bothSay(expected, 'ecdsa', bytes, key.publicKey);
    for (const either of [s, order - s]) says(true, sequence(integer(r), integer(either)));
    const high = 2n * s > order ? s : order - s;
    for (const bytes of [
      Buffer.alloc(0),
      sequence(),
      sequence(integer(r)),
      sequence(integer(r), integer(s), integer(0n)),
      sequence(integer(r), integer(s + order)),
      sequence(integer(r + order), integer(s)),
      sequence(integer(0n), integer(0n)),
      sequence(integer(r), integer(order)),
      sequence(integer(r), tagged(2, Buffer.concat([Buffer.of(0), magnitude(s)]))),
      sequence(integer(r), tagged(2, magnitude(high).subarray(1))),
      sequence(integer(r), tagged(2, magnitude(s), true)),
      Buffer.concat([Buffer.of(0x30, 0x80), integer(r), integer(s), Buffer.of(0, 0)]),
      Buffer.concat([
        Buffer.of(0x30, 0x82, 0, integer(r).length + integer(s).length),
        integer(r),
        integer(s),
      ]),
      Buffer.concat([signature, Buffer.of(0)]),
      new curve.Signature(r, s).toBytes('compact'),
    ])
      says(false, bytes);
    await forAll(
      [fc.nat(8 * signature.length - 1)],
      (bit) =>
        says(
          false,
          signature.map((byte, at) => (at === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte)),
        ),
      25,
    );
  });
}

test("the service's ML-DSA and the portable one take each other's signatures, and no changed one", async () => {
  const { publicKey, secretKey } = ml_dsa44.keygen(seed(1));
  for (const signature of [mldsaSigning(seed(1))(message), ml_dsa44.sign(message, secretKey)]) {
    bothSay(true, 'mldsa', signature, publicKey);
    bothSay(false, 'mldsa', signature, ml_dsa44.keygen(seed(2)).publicKey);
    bothSay(false, 'mldsa', signature.subarray(1), publicKey);
    // The last 84 bytes are hints, which could be written in more than one way.
    await forAll(
      [fc.oneof(fc.nat(2419), fc.integer({ min: 2336, max: 2419 })), fc.integer({ min: 1, max: 255 })],
      (place, change) =>
        bothSay(
          false,
          'mldsa',
          signature.map((byte, at) => (at === place ? byte ^ change : byte)),
          publicKey,
        ),
      100,
    );
  }
});
