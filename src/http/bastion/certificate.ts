// Node can use certificates but not make them. A self-signed Ed25519 one (RFC 5280, RFC 8410) is a few fields.

import { encodePem } from '../../keys/files/openssh.js';
import { nativeSigner } from '../../keys/native/primitives.js';
import { unpooled } from '../../keys/unpooled.js';

const HOUR_MS = 3_600_000;

function der(tag: number, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  const { length } = body;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Uint8Array.of(tag, ...size), body]);
}

const sequence = (...parts: Uint8Array[]) => der(0x30, ...parts);
const integer = (value: number) => der(0x02, Uint8Array.of(value));
const bitString = (bytes: Uint8Array) => der(0x03, Uint8Array.of(0), bytes);
const oid = (hex: string) => der(0x06, Buffer.from(hex, 'hex'));

function time(ms: number): Buffer {
  const digits = `${new Date(ms).toISOString().replace(/\D/g, '').slice(0, 14)}Z`;
  return digits < '2050' ? der(0x17, Buffer.from(digits.slice(2))) : der(0x18, Buffer.from(digits));
}

const ED25519 = sequence(oid('2b6570'));
const COMMON_NAME = sequence(der(0x31, sequence(oid('550403'), der(0x0c, Buffer.from('treewitness')))));

/** A TLS client certificate and its key, as PEM, valid for a day. */
export function selfSigned(seed: Uint8Array): { cert: string; key: string } {
  const signer = nativeSigner(seed);
  const validity = sequence(time(Date.now() - HOUR_MS), time(Date.now() + 24 * HOUR_MS));
  const publicKey = sequence(ED25519, bitString(signer.publicKey));
  const fields = sequence(
    der(0xa0, integer(2)),
    integer(1),
    ED25519,
    COMMON_NAME,
    validity,
    COMMON_NAME,
    publicKey,
  );
  return {
    cert: encodePem('CERTIFICATE', sequence(fields, ED25519, bitString(signer.sign(fields)))),
    key: unpooled(() => encodePem('PRIVATE KEY', sequence(integer(0), ED25519, der(0x04, der(0x04, seed))))),
  };
}
