// A log's key as PEM or base64 SPKI, which has neither a name nor a type.
import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import * as assert from 'uvu/assert';
import { verifyEvidence, verifyHead } from '../../dist/index.js';
import { servedLog, untilFollowed } from '../support/apis.js';
import { test } from '../support/harness.js';
import { cli, fails, homeOf, homeWithKeyOf, succeeds, witnessOf } from '../support/process.js';
import { sigsum, sigsumProof } from '../support/published.js';
import { ctKey, ecdsaKey, ed25519Key, listOf, pushingLog, requestBody, statusOf } from '../support/tlog.js';
import { base64, hex, savedForms, tempFile, until } from '../support/tools.js';

const ED25519_PREFIX = Buffer.from('302a300506032b6570032100', 'hex');
const derOf = ({ publicKey }) =>
  publicKey.length === 32 ? Buffer.concat([ED25519_PREFIX, publicKey]) : publicKey;
const pemOf = (key) =>
  createPublicKey({ key: derOf(key), format: 'der', type: 'spki' }).export({ format: 'pem', type: 'spki' });
const formsOf = (key) => [pemOf(key), base64(derOf(key))];
const tableOf = ({ origin, key }, setting = 'public_key') => ({
  table: `[[log]]\nprotocol = "tlog"\norigin = "${origin}"\n${setting} = """\n${pemOf(key)}"""\n`,
});

/** As the Pixel log, Rekor v1 and Rekor v2 name their keys. */
const LOGS = [
  pushingLog('firmware.example/0', { key: ecdsaKey('firmware_log') }),
  pushingLog('rekor.example - 1', { key: ecdsaKey('rekor.example') }),
  pushingLog('v2.example', { key: ed25519Key('v2.example') }),
  pushingLog('wide.example', { key: ecdsaKey('wide', 'P-384') }),
];
const [firmware, rekor] = LOGS;
const ct = pushingLog('ct.example/2027', { key: ctKey('ct.example/2027') });

test('a verifier takes the key in either form, with or without the origin, and no other key', () => {
  for (const log of LOGS) {
    for (const key of formsOf(log.key)) {
      assert.ok(verifyHead(log.note(5), { logKeys: [key] }).ok, log.origin);
      assert.ok(verifyHead(log.note(5), { logKeys: [key], origin: log.origin }).ok);
      assert.not(verifyHead(log.note(5), { logKeys: [key], origin: 'other.example' }).ok);
      assert.not(verifyHead(log.note(5).replace('\n5\n', '\n6\n'), { logKeys: [key] }).ok);
      for (const other of LOGS) assert.is(verifyHead(other.note(5), { logKeys: [key] }).ok, other === log);
    }
  }
});

test("a CT log's key still needs its origin", async () => {
  const verify = (...flags) =>
    cli('verify', 'head', tempFile(ct.note(5)), '--log-key', tempFile(pemOf(ct.key)), ...flags);
  await succeeds(verify('--origin', `https://${ct.origin}/`));
  await fails(verify(), 2, '--origin is missing');
});

test("a Sigsum log's key may be SPKI too, and an ECDSA key is none", async () => {
  const file = Buffer.from('a file');
  const verify = (key) =>
    cli('verify', 'proof', tempFile(sigsumProof(file)), '--leaf', tempFile(file), '--log-key', pemOf(key));
  await succeeds(verify(sigsum.key));
  await fails(verify(rekor.key), 1, 'no valid signature');
  const homeWith = (key) =>
    homeOf([{ table: `[[log]]\nprotocol = "sigsum/v1"\npublic_key = "${base64(derOf(key))}"\n` }]);
  assert.match(await succeeds((await homeWith(sigsum.key)).cli('check')), sigsum.origin);
  await fails(
    (await homeWith(rekor.key)).cli('check'),
    2,
    'public_key is an ECDSA key, expected an Ed25519 one',
  );
});

test('a PEM file is read however it was saved, and what is no public key is named', async () => {
  const pem = pemOf(firmware.key);
  const verify = (content) =>
    cli('verify', 'head', tempFile(firmware.note(5)), '--log-key', tempFile(content));
  const pasted = [
    pem.replaceAll('\n', ' '),
    pem.replaceAll('\n', '\\n'),
    JSON.stringify(pem),
    pem.replace(/^/gm, '  '),
  ];
  for (const content of [
    ...savedForms(pem),
    ...pasted,
    `# Our key:\n${pem}# Thanks\n`,
    pemOf(rekor.key) + pem,
  ])
    await succeeds(verify(content));
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  for (const [content, message] of [
    [privateKey.export({ format: 'pem', type: 'sec1' }), 'is a private key'],
    [base64(privateKey.export({ format: 'der', type: 'pkcs8' })), 'is not a whole public key of Ed25519'],
    [pem.replaceAll('PUBLIC KEY', 'CERTIFICATE'), 'not one whole block'],
    [pem.replace(/-----END.*/, ''), 'not one whole block'],
    [`# revoked: ${pem.replaceAll('\n', ' ')}`, 'holds no key'],
    [`mistyped+key\n${pem}`, 'not of the form name+id+base64'],
  ])
    await fails(verify(content), 2, message);
});

test("a policy takes such a key as its only log's, since it names no origin", () => {
  const line = `log ${base64(derOf(rekor.key))}\n`;
  assert.ok(verifyHead(rekor.note(5), { policy: `${line}quorum none\n` }).ok);
  assert.not(verifyHead(rekor.note(5), { policy: `${line}quorum none\n`, origin: 'rekor.example - 2' }).ok);
  assert.ok(
    verifyHead(ct.note(5), { policy: `log ${base64(derOf(ct.key))}\nquorum none\n`, origin: ct.origin }).ok,
  );
  assert.throws(
    () => verifyHead(rekor.note(5), { policy: `${line}log ${ct.key.vkey}\nquorum none\n` }),
    /line 2: .*names no origin/,
  );
});

test('the witness cosigns under such a key, shows its vkey, and keeps evidence that moves with the store', async () => {
  const tables = [...LOGS, ct].map((log, index) => tableOf(log, index % 2 ? 'vkey' : 'public_key'));
  const witness = await witnessOf(tables);
  for (const log of [...LOGS, ct]) {
    assert.is(await statusOf(witness, log.body(0, 5)), 200);
    assert.is(await statusOf(witness, log.fork().body(5, 5)), 422);
    const { keys, notices } = await witness.api(`/logs/${log.id}`);
    assert.equal([keys, notices], [[log.key.vkey], []]);
    const evidence = await until(async () => (await witness.api(`/logs/${log.id}/evidence`)).items[0]);
    assert.equal(evidence.log_keys, [log.key.vkey]);
    await succeeds(
      cli(
        'verify',
        'evidence',
        tempFile(JSON.stringify(evidence)),
        '--log-key',
        pemOf(log.key),
        '--origin',
        log.origin,
      ),
    );
  }
  await witness.stop();
  const moved = await homeWithKeyOf(witness.home);
  for (const { table } of tables) moved.append(table);
  const { status, stderr } = await moved.import(await witness.home.export('--retire'));
  assert.equal([status, stderr], [0, '']);
  assert.match((await (await moved.start()).api(`/logs/${firmware.id}`)).head.cosigned, '— firmware_log ');
});

test('copies of its signature under further names are not kept', async () => {
  const witness = await witnessOf([tableOf(firmware)]);
  const note = firmware.note(5);
  const copy = note.split('\n\n')[1].replace('firmware_log', 'copy');
  assert.is(await statusOf(witness, requestBody(0, [], note + copy)), 200);
  assert.not.match((await witness.api(`/logs/${firmware.id}`)).head.cosigned, '— copy');
});

test('a renamed line needs a short, plain name, and its evidence still verifies under the vkey', async () => {
  const witness = await witnessOf([tableOf(firmware)]);
  const renamed = (name) => statusOf(witness, firmware.body(0, 5).replace('firmware_log', name));
  for (const name of ['x'.repeat(256), '\uFEFFlog']) assert.is(await renamed(name), 403);
  assert.is(await renamed('stranger'), 200);
  assert.is(await statusOf(witness, firmware.fork().body(5, 5)), 422);
  const evidence = await until(async () => (await witness.api(`/logs/${firmware.id}/evidence`)).items[0]);
  const under = ({ key }) => verifyEvidence(JSON.stringify(evidence), { logKeys: [key.vkey] }).ok;
  assert.equal([under(firmware), under(rekor)], [true, false]);
});

test('a verifier fails a bad line by a bare key under any name', () => {
  const [, , log] = LOGS;
  const bad = pushingLog(log.origin, { key: ed25519Key('other', { secret: log.origin }) }).note(6);
  const under = (note) => verifyHead(note, { logKeys: [hex(log.key.publicKey)] }).ok;
  assert.equal([under(bad), under(log.note(5) + bad.split('\n\n')[1])], [true, false]);
});

test("a key that could be a CT log's serves one origin, and Rekor's serves all its shards", async () => {
  const under = (origin, { key }) => tableOf({ origin, key });
  await fails(
    (await homeOf([tableOf(ct), under('alias.example', ct)])).cli('check'),
    2,
    'belongs to another origin',
  );
  await succeeds((await homeOf([tableOf(rekor), under('rekor.example - 2', rekor)])).cli('check'));
});

test('a list that gives the same key as a vkey does not differ', async () => {
  const entry = ({ vkey }) => `vkey ${vkey}\norigin ${firmware.origin}\nqpd 9\ncontact x\n`;
  for (const [key, notices] of [
    [firmware.key, 0],
    [rekor.key, 1],
  ]) {
    const witness = await witnessOf([tableOf(firmware), listOf(entry(key))]);
    assert.is((await witness.api(`/logs/${firmware.id}`)).notices.length, notices);
  }
});

test('log add takes a PEM file, shows the origin to add, and writes the vkey; audit takes the file too', async () => {
  const served = await servedLog('pixel', firmware);
  const [home, pem] = [await homeOf([]), tempFile(pemOf(firmware.key))];
  const add = (...flags) => home.cli('log', 'add', served.url, '--public-key', pem, ...flags);
  await fails(add(), 2, `add \`--origin ${firmware.origin}\``);
  await fails(add('--offline'), 2, '--origin is missing');
  await succeeds(add('--origin', firmware.origin));
  assert.match(await succeeds(add('--origin', firmware.origin)), 'already');
  assert.match(readFileSync(home.config, 'utf8'), `vkey = "${firmware.key.vkey}"`);
  const witness = await home.start();
  await untilFollowed(witness, served);
  const flags = [
    '--log-url',
    served.url,
    '--api',
    'pixel',
    '--witness',
    `${hex(home.publicKey)}@${witness.url}`,
  ];
  await succeeds(cli('audit', '--log-key', pem, '--origin', firmware.origin, ...flags));
});

test('a lone vkey whose name starts with "#" is no comment', () => {
  const log = pushingLog('#log');
  for (const key of [log.key.vkey, ` ${log.key.vkey}`])
    assert.ok(verifyHead(log.note(5), { logKeys: [key] }).ok);
});
