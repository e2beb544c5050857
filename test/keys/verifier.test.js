import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { MldsaSigner } from '../../dist/keys/native/mldsa.js';
import { Verifier } from '../../dist/keys/native/verifier.js';
import { parseVkey } from '../../dist/lib/note/keys.js';
import { TlogAdapter } from '../../dist/lib/protocols/tlog/adapter.js';
import { parseCheckpoint } from '../../dist/lib/protocols/tlog/checkpoint.js';
import { after, test } from '../support/harness.js';
import { launch, succeeds } from '../support/process.js';
import { ecdsaKey, ed25519Key, pushingLog } from '../support/tlog.js';
import { hex, rejection, seed, sleep, tempDir } from '../support/tools.js';

test('the second thread gives each of many checkpoints its own verdict', async () => {
  const [verifier, log, second] = [new Verifier(assert.unreachable), pushingLog(), ed25519Key('second')];
  const keys = [log.key, second].map(({ vkey }) => parseVkey(vkey, 'vkey', 'log'));
  const cases = Array.from({ length: 20 }, (_, size) => {
    const note = log.note(size, `${'é'.repeat(1 + size * 200)}\n`);
    const text = note.slice(0, note.indexOf('\n\n') + 1);
    return [
      [note, BigInt(size)],
      [note.replace('é', 'e'), 'bad_signature'],
      [note + second.line(text), BigInt(size)],
      [note + second.line('other\n'), 'bad_signature'],
      [`${note.slice(0, -9)}\n`, 'bad_signature'],
    ];
  }).flat();
  const verdicts = cases.map(([note]) =>
    new TlogAdapter(log.origin, keys)
      .openPushed(parseCheckpoint(note), (signature) => verifier.holds(signature))
      .then(
        ({ size }) => size,
        ({ code }) => code,
      ),
  );
  assert.equal(
    await Promise.all(verdicts),
    cases.map(([, expected]) => expected),
  );
});

test('with no file descriptor left for the second thread, the first gives the verdicts', async () => {
  const key = ed25519Key('key');
  const script = `
    import { openSync } from 'node:fs';
    import { Verifier } from '${new URL('../../dist/keys/native/verifier.js', import.meta.url)}';
    const [signature, key] = ['${hex(key.sign('signed'))}', '${hex(key.publicKey)}'].map((text) => Buffer.from(text, 'hex'));
    const alive = setInterval(console.log.bind(console, 'stuck'), 20_000);
    console.log('start');
    try { for (;;) openSync('/dev/null'); } catch {}
    const verifier = new Verifier(() => console.log('no thread'));
    for (const text of ['signed', 'forged'])
      console.log(await verifier.holds({ algorithm: 'ed25519', bytes: signature, message: Buffer.from(text), publicKey: key }));
    clearInterval(alive);`;
  const file = join(tempDir(), 'script.mjs');
  writeFileSync(file, script);
  const limited = ['-c', 'ulimit -n 100 && exec "$@"', 'sh', process.execPath, file];
  assert.is(await succeeds(launch('sh', limited).ended), 'start\nno thread\ntrue\nfalse\n');
});

test("a flood of one key's slow signatures lets every other key's pass, and a replay is checked once", async () => {
  const verifier = new Verifier(assert.unreachable);
  after(() => verifier.close());
  const signedBy = (key, algorithm = 'ecdsa') => ({
    algorithm,
    bytes: key.sign('signed'),
    message: Buffer.from('signed'),
    publicKey: key.publicKey,
  });
  const flooded = signedBy(ecdsaKey('flooded', 'P-521'));
  assert.ok(await verifier.holds(flooded));
  await sleep(1);

  let answered = 0;
  const forged = (index) => verifier.holds({ ...flooded, message: Buffer.from(`forged ${index}`) }, true);
  const flood = Array.from({ length: 257 }, async (_, index) => {
    assert.is(await forged(index), false);
    answered++;
  });
  assert.is((await rejection(forged('one too many'))).code, 'overloaded');
  const honest = [
    flooded,
    signedBy(ecdsaKey('other', 'P-521')),
    signedBy(ecdsaKey('quick')),
    signedBy(ed25519Key('key'), 'ed25519'),
  ];
  assert.equal(await Promise.all(honest.map((each) => verifier.holds(each))), [true, true, true, true]);
  assert.ok(answered <= 3, `${answered} went first`);
  await Promise.all(flood);
});

test('forgeries under a slow key hold no place once their senders have left', async () => {
  const [verifier, key] = [new Verifier(assert.unreachable), ecdsaKey('flooded', 'P-384')];
  after(() => verifier.close());
  const signature = { algorithm: 'ecdsa', bytes: key.sign('signed'), publicKey: key.publicKey };
  const holds = (text, hasLeft) =>
    verifier.holds({ ...signature, message: Buffer.from(text) }, false, hasLeft);
  let haveLeft = false;
  const flood = Promise.allSettled(Array.from({ length: 257 }, (_, n) => holds(`${n}`, () => haveLeft)));
  haveLeft = true;
  assert.ok(await holds('signed'));
  await flood;
});

test('subtrees do not keep a poll waiting for its ML-DSA signature', async () => {
  const signer = new MldsaSigner(seed(1), assert.unreachable);
  after(() => signer.close());
  let signed = 0;
  const subtrees = Array.from({ length: 600 }, () => signer.sign(seed(2)).then(() => signed++));
  await subtrees[0];
  await signer.sign(seed(3), { hasLeft: () => false });
  assert.ok(signed < 600, `${signed} went first`);
  await Promise.all(subtrees);
});
