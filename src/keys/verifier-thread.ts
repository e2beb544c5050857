// The thread behind `Verifier`. A batch is checks end to end; the answer has one byte for each.
import { parentPort } from 'node:worker_threads';
import { KEY_BYTES, SIGNATURE_BYTES } from '../lib/crypto/primitives.js';
import { native } from './native.js';

parentPort?.on('message', (batch: Uint8Array) => {
  const bytes = Buffer.from(batch.buffer, batch.byteOffset, batch.length);
  let answer = '';
  for (let at = 0; at < bytes.length; ) {
    const take = (length: number) => {
      at += length;
      return bytes.subarray(at - length, at);
    };
    const length = take(4).readUInt32BE();
    answer += Number(native.verifyEd25519(take(SIGNATURE_BYTES), take(length), take(KEY_BYTES)));
  }
  parentPort?.postMessage(answer);
});
