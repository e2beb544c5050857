// Safety rule 13: whatever the store holds can be shown, exported and imported.
import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { verifyHead } from '../../dist/index.js';
import { openStore } from '../../dist/store/open.js';
import { HEAP_OF_512_MB } from '../support/floods.js';
import { cleanUp, test } from '../support/harness.js';
import { fails, homeOf, pushOnce, succeeds } from '../support/process.js';
import {
  collidingKey,
  ctKey,
  ecdsaKey,
  ed25519Key,
  listOf,
  mldsaKey,
  privateNoteKey,
  push,
  pushingLog,
  statusOf,
} from '../support/tlog.js';
import { forAll, hex, secretFile } from '../support/tools.js';

const MIB = 2 ** 20;
const NAME = 'test.example/w';
const [a, b] = [pushingLog('a.example'), pushingLog('b.example')];
const colliding = pushingLog('log113886.example', { key: collidingKey() });

const entryOf = ({ key, origin }, contact = 'c') =>
  `vkey ${key.vkey}\norigin ${origin}\nqpd 86400\ncontact ${contact}\n`;
const homeWith = (...tables) => homeOf(tables, '--key', secretFile(privateNoteKey(ed25519Key(NAME))));
const recordsOf = (exported) => exported.split('\n').slice(1);

async function withStore(home, change) {
  const store = await openStore({ store: home.store }, home.publicKey);
  await change(store).finally(() => store.close());
}

/** Gives the new home, which must hold all that the old one did. */
async function moved(home) {
  const [exported, successor] = [await home.export('--retire'), await homeWith()];
  const { stdout, stderr } = await successor.import(exported, '--json');
  assert.is(stderr, '');
  assert.is(JSON.parse(stdout).warnings, 0);
  assert.equal(recordsOf(await successor.export()), recordsOf(exported));
  return successor;
}

test("a list's entry above 8 KiB is skipped with a warning, and the others are not", async () => {
  const filling = (log) => 'c'.repeat(8192 - entryOf(log, '').replaceAll('\n', '').length);
  const long = pushingLog('o'.repeat(13 * MIB), { key: a.key });
  const [c, d] = [pushingLog('c.example'), pushingLog('d.example')];
  const entries = [entryOf(c, 'c'.repeat(9 * MIB)), entryOf(long), entryOf(b, `${filling(b)}c`)];
  const home = await homeWith(listOf(...entries, entryOf(a, filling(a)), entryOf(d, 'é'.repeat(5000))));
  const witness = await home.start();
  assert.equal(
    await Promise.all([a, b, c, d].map((log) => statusOf(witness, log.body(0, 1)))),
    [200, 404, 404, 404],
  );
  assert.is(witness.stderr.match(/its entry is larger than 8 KiB/g).length, 4);
  await witness.stop();
  await moved(home);
});

const OVERSIZED = [
  { origin: a.origin, vkeys: [a.key.vkey], qpd: 86400, contact: 'c'.repeat(9 * MIB) },
  { origin: '<'.repeat(13 * MIB), vkeys: [b.key.vkey], qpd: 86400, contact: 'c' },
  { origin: 'o'.repeat(100_000), vkeys: [b.key.vkey], qpd: 86400, contact: 'c' },
];

test('a store that holds such entries opens, serves and moves', async () => {
  const home = await homeWith();
  const logs = OVERSIZED.map(({ origin }) =>
    pushingLog(origin, { key: origin === a.origin ? a.key : b.key }),
  );
  await withStore(home, (store) =>
    Promise.all(logs.map(({ id }, n) => store.logs.discover(id, OVERSIZED[n]))),
  );
  const witness = await home.spawn(HEAP_OF_512_MB);
  const pages = await Promise.all(
    ['', ...logs.map(({ id }) => `logs/${id}`)].map((path) => fetch(`${witness.url}/${path}`)),
  );
  assert.equal(
    pages.map(({ status }) => status),
    [200, 200, 404, 200],
  );
  for (const page of pages) assert.ok((await page.text()).length < 50_000);
  assert.equal(
    await Promise.all([logs[0], logs[2]].map((log) => statusOf(witness, log.body(0, 3)))),
    [200, 200],
  );
  assert.match(witness.stderr, /left out the contact of the listed log ."a.example/);
  await witness.stop();
  assert.equal(await pushOnce(await moved(home), a.body(3, 4)), [200]);
});

test('an export in which an earlier release wrote such entries imports', async () => {
  const home = await homeWith(a);
  await pushOnce(home, a.body(0, 3));
  const [header, ...rest] = (await home.export('--retire')).trim().split('\n');
  const logs = OVERSIZED.map((log) => JSON.stringify({ type: 'log', ...log }));
  const lines = [header, ...logs, ...rest.slice(0, -1)];
  const successor = await homeWith();
  await fails(
    successor.import(`${header}\n{"type":"head","a":"${'a'.repeat(9 * MIB)}"}`),
    2,
    'limit of 8 MiB',
  );
  const exported = [...lines, JSON.stringify({ type: 'end', lines: lines.length + 1 })].join('\n');
  await fails(successor.import(exported), 0, "line 2: left out a listed log's contact");
  assert.equal(await pushOnce(successor, a.fork().body(3, 4), a.body(3, 4)), [422, 200]);
});

test("a log's line whose name and key ID also select our key is the log's", async () => {
  const home = await homeWith(listOf(colliding.entry()));
  const witness = await home.start();
  const note = colliding.note(3) + (await push(witness, colliding.body(0, 3))).text;
  await witness.stop();
  assert.equal(await pushOnce(await moved(home), colliding.body(3, 4)), [200]);

  for (const tables of [[], [colliding]]) await succeeds((await homeWith(...tables)).import(note));
  const { ok } = verifyHead(note, { logKeys: [colliding.key.vkey], witnesses: [hex(home.publicKey)] });
  assert.ok(ok);
});

test('a store whose export would not import is not retired', async () => {
  const home = await homeWith(a);
  await pushOnce(home, a.body(0, 3));
  await withStore(home, async (store) => {
    const last = await store.head(a.id);
    await store.commit(a.id, last, { ...last, signed: a.note(3).replace('\n3\n', '\n4\n') });
  });
  await fails(home.cli('export', '--retire'), 1, /not retired, as it would not import.*line 2/);
  assert.equal(await pushOnce(home, a.body(3, 5)), [200]);
});

test('a store is retired without its bastion key', async () => {
  const home = await homeWith(a);
  home.set('bastion_key = "keys/lost.key"');
  assert.match(await home.export('--retire'), '"handover":');
});

test(
  'whatever the witness accepts from logs and lists, its export imports whole',
  async () => {
    const odd = fc.constantFrom(
      '"',
      '\\',
      '—',
      '\u2028',
      '\u200b',
      '\ufeff',
      '\x7f',
      '\x85',
      '😀',
      ',"contact":"',
    );
    const word = fc
      .array(fc.oneof(odd, fc.string({ unit: 'grapheme', maxLength: 3 })), { maxLength: 3 })
      .map((parts) => `a${parts.join('')}z`);
    const text = (...repeats) =>
      fc.tuple(word, fc.constantFrom(...repeats)).map(([each, times]) => each.repeat(times));
    const anyKey = fc.oneof(
      {
        weight: 5,
        arbitrary: fc.tuple(
          fc.constantFrom('ed25519Key', 'ecdsaKey', 'ctKey', 'mldsaKey'),
          fc.oneof(word, fc.constant(NAME)),
        ),
      },
      { weight: 1, arbitrary: fc.constant(['collidingKey', colliding.origin]) },
    );
    const anyPush = fc.record({
      growth: fc.nat(9),
      isFork: fc.boolean(),
      extension: fc.option(text(1, 1, 4000), { freq: 2 }),
      isPadded: fc.boolean(),
    });
    const anyLog = fc.record({
      key: anyKey,
      origin: fc.option(text(1, 1, 300, 4000), { freq: 2 }),
      contact: text(1, 1, 1, 300, 1_000_000),
      pushes: fc.array(anyPush, { maxLength: 5 }),
    });
    const keyMakers = { ed25519Key, ecdsaKey, ctKey, mldsaKey, collidingKey };
    const seen = new Set();
    async function check(parties) {
      const logs = parties.map(({ key: [kind, given], origin }) => {
        const name = given.replace(/[\p{White_Space}+]/gu, '');
        return pushingLog(origin ?? name, { key: keyMakers[kind](name) });
      });
      const home = await homeWith(listOf(...logs.map((log, n) => entryOf(log, parties[n].contact))));
      const witness = await home.start();
      for (const [n, log] of logs.entries()) {
        let size = 0;
        for (const { growth, isFork, extension, isPadded } of parties[n].pushes) {
          const body = (isFork ? log.fork() : log).body(
            size,
            size + growth,
            extension ? `${extension}\n` : '',
          );
          const padding = isPadded ? ed25519Key(NAME, { cosigner: true }).line('another text\n') : '';
          if ((await statusOf(witness, body + padding)) === 200) size += growth;
        }
      }
      await witness.stop();
      for (const [, type] of (await home.export()).matchAll(/^{"type":"(\w+)"/gm)) seen.add(type);
      await moved(home);
      await cleanUp();
    }
    await forAll([fc.array(anyLog, { minLength: 20, maxLength: 30 })], check, 4);
    assert.equal([...seen].sort(), ['binding', 'end', 'evidence', 'head', 'header', 'history', 'log']);
  },
  { deadlineMs: 180_000 },
);
