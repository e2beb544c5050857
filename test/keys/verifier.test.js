import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { Verifier } from '../../dist/keys/native/verifier.js';
import { parseVkey } from '../../dist/lib/note/keys.js';
import { TlogAdapter } from '../../dist/lib/protocols/tlog/adapter.js';
import { parseCheckpoint } from '../../dist/lib/protocols/tlog/checkpoint.js';
import { test } from '../support/harness.js';
import { launch, succeeds, witnessOf } from '../support/process.js';
import { ecdsaKey, ed25519Key, pushingLog, statusOf } from '../support/tlog.js';
import { hex, tempDir, until } from '../support/tools.js';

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
      .openPushed(parseCheckpoint(note), (signature) => verifier.verify(signature))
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
      console.log(await verifier.verify({ algorithm: 'ed25519', bytes: signature, message: Buffer.from(text), publicKey: key }));
    clearInterval(alive);`;
  const file = join(tempDir(), 'script.mjs');
  writeFileSync(file, script);
  const limited = ['-c', 'ulimit -n 100 && exec "$@"', 'sh', process.execPath, file];
  assert.is(await succeeds(launch('sh', limited).ended), 'start\nno thread\ntrue\nfalse\n');
});

test("forgeries under one log's slow key let every other log's pushes pass", async () => {
  const [flooded, ...others] = ['P-521', 'P-521', 'P-256'].map((curve, index) =>
    pushingLog(`log${index}`, { key: ecdsaKey(`log${index}`, curve) }),
  );
  const witness = await witnessOf([flooded, ...others]);
  const genuine = flooded.body(0, 5);
  let answered = 0;
  const flood = Array.from({ length: 200 }, async (_, index) => {
    assert.is(await statusOf(witness, genuine.replace('\n5\n', `\n${6 + index}\n`)), 403);
    answered++;
  });
  await until(() => answered > 0);
  for (const log of others) assert.is(await statusOf(witness, log.body(0, 1)), 200);
  assert.ok(answered < 200, 'all forgeries went first');
  await Promise.all(flood);
});
