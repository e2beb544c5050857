import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { cli, fails, succeeds, witnessHome } from '../support/process.js';
import {
  cosignatureTime,
  ed25519Key,
  mldsaKey,
  privateNoteKey,
  push,
  pushingLog,
  statusOf,
} from '../support/tlog.js';
import { savedForms, secretFile, tempDir, tempFile } from '../support/tools.js';

const NAME = 'test.example/w';
const [ours, mldsa] = [ed25519Key(NAME, { cosigner: true }), mldsaKey(NAME)];
const [a, b, c] = ['a.example', 'b.example', 'c.example'].map((origin) => pushingLog(origin));
const spaced = pushingLog('go.sum database tree', { key: ed25519Key('sum.example') });

function cosigned(log, size, keys = [ours], extension = '') {
  const note = log.note(size, extension);
  return note + keys.map((key) => key.line(note.slice(0, note.indexOf('\n\n') + 1))).join('');
}

async function movedIn(...logs) {
  const home = await witnessHome('--key', secretFile(privateNoteKey(ed25519Key(NAME))));
  for (const log of logs) home.append(log.table);
  return home;
}

test("takes omniwitness's key files, however they were saved, and keeps their vkeys", async () => {
  const keysOf = async (home) => JSON.parse(await succeeds(home.cli('key', '--json'))).vkeys;
  for (const saved of [...savedForms(`${privateNoteKey(ed25519Key(NAME))}\n`), privateNoteKey(ours)])
    assert.equal(await keysOf(await witnessHome('--key', secretFile(saved))), [ours.vkey]);
  const home = await movedIn();
  home.set(`mldsa_key = "${secretFile(privateNoteKey(mldsa))}"`);
  assert.equal(await keysOf(home), [ours.vkey, mldsa.vkey]);

  const init = (text) => cli('init', '--name', 'new.example', '--dir', tempDir(), '--key', secretFile(text));
  assert.match((await init(privateNoteKey(ours))).stderr, `names the witness ${NAME}`);
  await fails(init(privateNoteKey(mldsa)), 2, 'the key has type 6, expected 1 or 4');
  for (const damaged of [privateNoteKey(ours).replace(NAME, 'other'), privateNoteKey(ours).slice(0, -4)]) {
    const ended = await init(damaged);
    await fails(ended, 2, 'the key is damaged');
    assert.not.match(ended.stderr, damaged.slice(-20));
  }
});

test('imports signed checkpoints, however they were saved, and goes on from each', async () => {
  const notes = [
    cosigned(a, 5),
    cosigned(spaced, 7, [ours, mldsa], 'Timestamp: 1\n'),
    cosigned(b, 9),
    c.note(11),
  ];
  const dump = notes.join('\n');
  for (const saved of [dump, notes.join(''), dump.replaceAll('—', 'ΓÇö'), ...savedForms(dump)]) {
    const home = await movedIn(a, spaced);
    const { status, stdout, stderr } = await home.import(saved);
    assert.match(stdout, 'Moved 4 logs', stderr);
    assert.match(
      stderr,
      /^.*line \d+: kept only the size and root of "b.example".*\n.*"c.example".*\n.*lacks 2 logs/,
    );
    assert.is(status, 0);
  }

  const home = await movedIn(a, spaced);
  await succeeds(home.import(dump));
  await succeeds((await movedIn()).import(await home.export()));
  home.append(`[[log_list]]\nsource = "${tempFile(`logs/v0\n${b.entry()}${c.entry()}`)}"`);
  const witness = await home.start();
  const served = await (await fetch(`${witness.url}/${a.id}/checkpoint`)).text();
  assert.equal([served, cosignatureTime(ours.vkey, served, served)], [notes[0], 5n]);
  for (const [log, size] of [
    [a, 5],
    [spaced, 7],
    [b, 9],
    [c, 11],
  ]) {
    assert.is((await push(witness, log.fork().body(0, 20))).text, `${size}\n`);
    assert.is(await statusOf(witness, log.fork().body(size, 20)), 422);
    assert.is(await statusOf(witness, log.body(size, 20)), 200);
  }
});

test('a dump with a false signature, a stranger or a cut writes nothing; only our cosignature moves a held log', async () => {
  const home = await movedIn(a, b);
  const stranger = pushingLog(a.origin, { key: ed25519Key(a.origin, { secret: 'x' }) });
  for (const [note, status, message] of [
    [cosigned(a, 5).replace('\n5\n', '\n6\n'), 1, 'line 8: the signature of'],
    [a.note(5) + ours.line('other text\n'), 1, `the signature of "${NAME}" does not verify`],
    [stranger.note(5), 1, 'signed neither by a key of that log nor by ours'],
    [a.note(5).split('—')[0], 2, 'line 8: the note has no empty line'],
    [b.note(4), 1, 'two heads'],
  ])
    await fails(home.import(`${cosigned(b, 3)}\n${note}`), status, message);
  await fails(
    home.import(`chkpt\n${a.note(5)}`),
    2,
    'line 1: this is not JSON, nor the start of a checkpoint',
  );
  assert.not.match(await home.export(), '"type":"head"');

  await succeeds(home.import(a.note(5)));
  await fails(home.import(a.note(8)), 1, 'pass --unproven');
  assert.match(await succeeds(home.import(cosigned(a, 8))), 'Moved 1 log');
});

test("a log's signature is kept only if it was checked, under the config's keys or a list's", async () => {
  const home = await movedIn();
  home.append(`[[log_list]]\nsource = "${tempFile(`logs/v0\n${b.entry()}`)}"`);
  await (await home.start()).stop();
  const posing = (log) => pushingLog(log.origin, { key: { line: () => log.key.line('other text\n') } });
  await fails(home.import(cosigned(posing(b), 5)), 1, 'does not verify');
  assert.is((await home.import(cosigned(b, 5))).stderr, '');

  for (const size of [5, 8])
    assert.match(await succeeds(home.import(cosigned(posing(a), size))), 'Moved 1 log');
  await succeeds((await movedIn(a)).import(await home.export()));
});
