import * as assert from 'uvu/assert';
import { checkCheckpoint } from '../dist/formats/signed-head.js';
import { parseCheckpoint } from '../dist/formats/tlog/checkpoint.js';
import { parseVkey } from '../dist/formats/tlog/keys.js';
import { Verifier } from '../dist/signer/verifier.js';
import { test } from './support/harness.js';
import { ed25519Key, pushingLog } from './support/tlog.js';

test('the second thread gives each of many checkpoints its own verdict', async () => {
  const [verifier, log, second] = [new Verifier(), pushingLog(), ed25519Key('second')];
  const keys = {
    protocol: 'tlog',
    origin: log.origin,
    keys: [log.key, second].map(({ vkey }) => parseVkey(vkey, 'vkey', 'log')),
  };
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
    verifier
      .run((primitives) => checkCheckpoint(keys, parseCheckpoint(note), primitives))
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
