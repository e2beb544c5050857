import { generateKeyPairSync } from 'node:crypto';
import { chmodSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { selfSigned } from '../../dist/http/bastion/certificate.js';
import { parseSeed, readKeyFile } from '../../dist/keys/files/ed25519.js';
import { readMldsaKey } from '../../dist/keys/files/mldsa.js';
import { encodePrivateKey } from '../../dist/keys/files/openssh.js';
import { nodeEd25519 } from '../../dist/keys/native/primitives.js';
import { test } from '../support/harness.js';
import { cli, fails, succeeds, witnessHome } from '../support/process.js';
import { sha256 } from '../support/reference-tree.js';
import { ed25519Key, mldsaKey, privateNoteKey } from '../support/tlog.js';
import {
  anyEdits,
  forAll,
  hex,
  mutate,
  parsedOrRefused,
  savedForms,
  secretFile,
  tempDir,
} from '../support/tools.js';

const { privateKey } = generateKeyPairSync('ed25519');
const [secret, publicKey] = ['d', 'x'].map((part) =>
  Buffer.from(privateKey.export({ format: 'jwk' })[part], 'base64url'),
);
const FORMS = [
  privateKey.export({ format: 'pem', type: 'pkcs8' }),
  encodePrivateKey(secret, publicKey, 'comment'),
  `${hex(secret)}\n`,
  `${hex(secret)}${hex(publicKey)}\n`.toUpperCase(),
];

function read(content, mode = 0o600) {
  const file = join(tempDir(), 'key');
  writeFileSync(file, content);
  chmodSync(file, mode);
  return readKeyFile(file);
}

test('reads a key in every format, however it was saved', () => {
  for (const form of FORMS.flatMap((text) => [text, ...savedForms(text)]))
    assert.is(hex(read(form).publicKey), hex(publicKey));
});

test('says what to do about an open, encrypted, foreign or damaged key', () => {
  for (const mode of [0o644, 0o664, 0o604, 0o464, 0o666, 0o602])
    assert.throws(() => read(FORMS[0], mode), /chmod 600/);
  assert.throws(
    () => read(privateKey.export({ format: 'pem', type: 'pkcs8', cipher: 'aes-128-cbc', passphrase: 'x' })),
    /encrypted.*openssl/,
  );
  assert.throws(
    () => read(generateKeyPairSync('x25519').privateKey.export({ format: 'pem', type: 'pkcs8' })),
    /expected Ed25519/,
  );
  assert.throws(() => read(hex(secret) + hex(secret)), /damaged/);
});

test('keys are taken in the modes that platforms give them, with a warning if all can read them', async () => {
  const home = await witnessHome('--mldsa', '--bastion', 'bastion.example');
  home.edit((text) => text.replace(/^bastions.*/m, ''));
  const files = ['witness', 'witness-mldsa', 'bastion'].map((name) => join(home.dir, `keys/${name}.key`));
  for (const mode of [0o400, 0o440, 0o640, 0o660, 0o444]) {
    for (const file of files) chmodSync(file, mode);
    const { status, stderr } = await home.cli('check');
    const warned = files.filter((file) => stderr.includes(`${file} can be read by every user`));
    assert.equal([status, warned], [0, mode === 0o444 ? files : []]);
  }
  const witness = await home.start();
  assert.is(witness.lines().filter(({ code }) => code === 'key_readable').length, 3);
});

test('a mutated key gives a typed error, never a crash', async () => {
  for (const form of FORMS)
    await forAll([anyEdits], (edits) => parsedOrRefused(() => parseSeed(mutate(form, edits))));
});

test('init writes a private key, and never overwrites it', async () => {
  const home = await witnessHome();
  const file = join(home.dir, 'keys/witness.key');
  const before = readFileSync(file, 'utf8');
  assert.is(statSync(file).mode & 0o777, 0o600);
  assert.is(JSON.parse(await succeeds(home.cli('key', '--json'))).public_key, hex(home.publicKey));
  assert.match(await succeeds(home.cli('check')), '0 logs');
  for (const path of [home.config, home.store, `${home.store}.guard`]) rmSync(path, { recursive: true });
  await fails(cli('init', '--name', 'w', '--dir', home.dir), 2, 'overwrites nothing');
  assert.is(readFileSync(file, 'utf8'), before);
  assert.equal((await witnessHome('--key', file)).publicKey, home.publicKey);
});

test("no key is left in Node's pool of buffers, as bytes or as its file's text", async () => {
  const mldsaFile = join((await witnessHome('--mldsa')).dir, 'keys/witness-mldsa.key');
  const mldsaPem = readFileSync(mldsaFile, 'utf8');
  const mldsaSeed = Buffer.from(mldsaPem.split('-----')[2], 'base64').subarray(-32);
  const reading = (read, text, seed) => {
    const file = secretFile(text);
    return [() => read(file), seed, text];
  };
  for (const [use, ...secrets] of [
    ...FORMS.map((text) => reading(readKeyFile, text, secret)),
    reading(readKeyFile, privateNoteKey(ed25519Key('w')), sha256('w')),
    reading(readMldsaKey, privateNoteKey(mldsaKey('w')), sha256('w')),
    reading(readMldsaKey, mldsaPem, mldsaSeed),
    [() => nodeEd25519.signer(secret), secret],
    [() => selfSigned(secret), secret],
  ]) {
    const before = Buffer.allocUnsafe(1).buffer;
    while (Buffer.allocUnsafe(1).buffer === before);
    const pool = Buffer.from(Buffer.allocUnsafe(1).buffer).fill(0);
    use();
    for (const each of secrets) assert.not(pool.includes(each), String(use));
  }
});
