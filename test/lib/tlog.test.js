import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { native } from '../../dist/keys/native/primitives.js';
import { verifySignature } from '../../dist/lib/crypto/signatures.js';
import { decodeBase64 } from '../../dist/lib/encoding.js';
import { encodeVkey, parseVkey } from '../../dist/lib/note/keys.js';
import { TlogAdapter } from '../../dist/lib/protocols/tlog/adapter.js';
import { tileName } from '../../dist/lib/protocols/tlog/apis/tiles.js';
import { encodeCheckpointText } from '../../dist/lib/protocols/tlog/checkpoint.js';
import { parseLogList } from '../../dist/lib/protocols/tlog/log-list.js';
import { parseAddCheckpoint } from '../../dist/lib/protocols/tlog/requests.js';
import { test } from '../support/harness.js';
import { ecdsaKey, ed25519Key, mldsaKey, pushingLog } from '../support/tlog.js';
import { anyBytes, anyEdits, anyU64, base64, forAll, mutate, parsedOrRefused } from '../support/tools.js';

const encodeAddCheckpoint = (oldSize, path, note) =>
  `old ${oldSize}\n${path.map((hash) => `${base64(hash)}\n`).join('')}\n${note}`;

test('an add-checkpoint body round-trips, and has only one spelling', () =>
  forAll(
    [
      anyU64,
      fc.array(anyBytes(32), { maxLength: 5 }),
      fc.string({ minLength: 1 }),
      anyU64,
      anyBytes(32),
      anyEdits,
    ],
    (oldSize, path, origin, size, root, edits) => {
      const body = encodeAddCheckpoint(
        oldSize,
        path,
        `${encodeCheckpointText(origin, { size, root })}\n— k AAAAAAAA\n`,
      );
      const { checkpoint, ...proof } = parseAddCheckpoint(body);
      assert.equal(
        [proof, checkpoint.origin, checkpoint.size, checkpoint.root],
        [{ oldSize, path }, origin, size, root],
      );
      const read = parsedOrRefused(() => parseAddCheckpoint(mutate(body, edits)));
      if (!read) return;
      const note = `${read.checkpoint.text}\n${read.checkpoint.signatures.map(({ line }) => line).join('')}`;
      assert.is(encodeAddCheckpoint(read.oldSize, read.path, note), mutate(body, edits));
    },
    1000,
  ));

for (const [name, key] of Object.entries({
  Ed25519: ed25519Key('k'),
  ECDSA: ecdsaKey('k'),
  'ML-DSA': mldsaKey('k'),
})) {
  test(`${name}: a vkey round-trips, and no mutation of a checkpoint gives another signed head`, () => {
    const log = pushingLog('origin', { key });
    const adapter = new TlogAdapter('origin', [parseVkey(key.vkey, 'vkey', 'log')], native);
    const body = log.body(0, 5);
    assert.is(encodeVkey(adapter.keys[0]), key.vkey);
    assert.throws(() => parseVkey(key.vkey.replace(/\+\w{8}/, '+00000000'), 'vkey', 'log'), /key ID/);
    return forAll([anyEdits], async (edits) => {
      parsedOrRefused(() => parseVkey(mutate(key.vkey, edits), 'vkey', 'log', native));
      const { checkpoint } = parsedOrRefused(() => parseAddCheckpoint(mutate(body, edits))) ?? {};
      if (!checkpoint) return;
      const note = `${checkpoint.text}\n${checkpoint.signatures.map(({ line }) => line).join('')}`;
      const head = parsedOrRefused(() => adapter.open(note));
      const pushed = adapter.openPushed(checkpoint, (signature) => verifySignature(signature, native));
      assert.equal(await pushed.catch(({ code }) => code), head ?? 'bad_signature');
      if (head) assert.equal([head.size, Buffer.from(head.root)], [5n, log.tree.head(5n).root]);
    });
  });
}

test('a log list parses as specified, and a mutated one gives a typed error', () => {
  const { vkey } = ed25519Key('k');
  const list = `# c\n\n logs/v0 \nvkey ${vkey}\n  origin a b\nqpd 24\ncontact x | y\nvkey ${vkey}\nqpd 1\ncontact z`;
  assert.equal(
    [...parseLogList(list.split('\n'))],
    [
      { line: 4, vkey, origin: 'a b', qpd: 24, contact: 'x | y', isTooLarge: false },
      { line: 8, vkey, origin: 'k', qpd: 1, contact: 'z', isTooLarge: false },
    ],
  );
  for (const qpd of ['0', '024', '2147483648'])
    assert.throws(() => [...parseLogList(list.replace('qpd 24', `qpd ${qpd}`).split('\n'))], /line 6: qpd/);
  return forAll([anyEdits], (edits) =>
    parsedOrRefused(() => [...parseLogList(mutate(list, edits).split('\n'))]),
  );
});

test('tile paths are as specified', () => {
  assert.is(tileName({ height: 8, level: 0, index: 1234067n, width: 256 }), '0/x001/x234/067');
  assert.is(tileName({ height: 8, level: 2, index: 0n, width: 17 }), '2/000.p/17');
});

test('base64 is read only in its one spelling', () =>
  forAll(
    [fc.uint8Array({ maxLength: 9 }), anyEdits],
    (bytes, edits) => {
      for (const text of [base64(bytes), mutate(base64(bytes), edits)]) {
        const read = decodeBase64(text);
        const lenient = base64(Buffer.from(text, 'base64'));
        assert.is(read && base64(read), lenient === text ? text : undefined);
      }
    },
    3000,
  ));
