import * as assert from 'uvu/assert';
import { encodePublicKey, sshStrings } from '../../dist/keys/files/openssh.js';
import { decodePublicKey } from '../../dist/lib/crypto/openssh.js';
import { parseKey, parseVkey } from '../../dist/lib/note/keys.js';
import { test } from '../support/harness.js';
import { ecdsaKey, ed25519Key, privateNoteKey } from '../support/tlog.js';
import { base64, hex } from '../support/tools.js';

const [log, witness] = [ed25519Key('log'), ed25519Key('witness', { cosigner: true })];
const line = encodePublicKey(log.publicKey);

test('a key of another role or form is called what it is', () => {
  for (const parse of [parseKey, parseVkey]) {
    assert.throws(() => parse(witness.vkey, 'it', 'log'), /this one is a witness's$/);
    assert.throws(() => parse(ecdsaKey('log').vkey, 'it', 'witness'), /this one is a log's$/);
    assert.throws(() => parse(line, 'it', 'witness'), /it is an OpenSSH key/);
    assert.throws(() => parse(privateNoteKey(log), 'it', 'log'), /it is a private key/);
  }
  assert.is(parseKey(ed25519Key('ssh-ed25519').vkey, 'it', 'log').name, 'ssh-ed25519');
});

test('an OpenSSH line must hold a whole Ed25519 key', () => {
  assert.is(hex(decodePublicKey(`${line} a comment`)), hex(log.publicKey));
  assert.throws(() => decodePublicKey(line.slice(0, -4)), /29 bytes, expected 32/);
  assert.throws(() => decodePublicKey(line.slice(0, 20)), /cut short/);
  assert.throws(
    () => decodePublicKey(`ssh-rsa ${base64(sshStrings('ssh-rsa', 'e', 'n'))}`),
    /type "ssh-rsa"/,
  );
});
