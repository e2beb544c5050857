import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { allPass } from '../../dist/lib/checks.js';
import { conform } from '../../dist/lib/text/fields.js';
import { parseJson } from '../../dist/lib/text/json.js';
import { checkEvidence, evidenceSchema } from '../../dist/lib/verify/evidence.js';
import { NOW, newStore, offer, pushHead, signingLog, witnessOn } from '../support/core.js';
import { test } from '../support/harness.js';
import { cli, fails, succeeds, witnessOf } from '../support/process.js';
import { branchOf, referenceTree } from '../support/reference-tree.js';
import { ed25519Key, push, pushingLog } from '../support/tlog.js';
import {
  anyBytes,
  anyEdits,
  forAll,
  hex,
  mutate,
  parsedOrRefused,
  savedForms,
  tempDir,
  until,
} from '../support/tools.js';

const [honest, fork] = [referenceTree(), referenceTree('fork')];
const holds = (record, log) => allPass(checkEvidence(record, [{ key: log.adapter.keys[0] }]));

const KEPT = ['shrunk_tree', 'forked_prefix'].map((kind) =>
  JSON.parse(readFileSync(`test/fixtures/evidence/${kind}.json`)),
);

/** A witness that has cosigned sizes 3, 5, 8 and 11, at times that rise with them. */
async function grown(protocol) {
  const [store, log] = [await newStore(), signingLog(1, protocol)];
  const witness = witnessOn(store);
  for (const [from, size] of [
    [0n, 3n],
    [3n, 5n],
    [5n, 8n],
    [8n, 11n],
  ])
    await offer(witness, log, honest, from, size, NOW - 100n + size);
  return { store, log, witness };
}

for (const [name, kind, tree, from, size, time] of [
  ['another root for the current size', 'two_roots', fork, 11n, 11n, NOW],
  ['another root for a size in history, however old', 'two_roots', fork, 0n, 5n, 1n],
  ['a smaller tree under a later time', undefined, honest, 11n, 9n, NOW],
  ['a larger tree under an earlier time', undefined, honest, 11n, 12n, NOW - 200n],
  ['a proof that leads to another old root', 'forked_proof', fork, 11n, 20n, NOW],
  ['such a proof from a size in history', 'forked_proof', fork, 5n, 20n, NOW],
  ['a proof that merely fails, from a power of two', undefined, fork, 8n, 20n, NOW],
]) {
  test(`${name} is ${kind ?? 'no evidence'}, and the honest branch goes on`, async () => {
    for (const protocol of ['sigsum/v0', 'st/v0']) {
      const { store, log, witness } = await grown(protocol);
      for (const again of [0n, 1n])
        assert.is((await offer(witness, log, tree, from, size, time + again)).kind, 'refused');
      const records = await store.evidence(log.id);
      assert.equal(
        records.map((record) => [record.kind, holds(record, log), holds(record, signingLog(2))]),
        kind ? [[kind, true, false]] : [],
      );
      assert.is((await offer(witness, log, honest, 11n, 13n)).kind, 'cosigned');
    }
  });
}

const offendingSizes = async (store, log) =>
  (await store.evidence(log.id)).map(({ heads }) => Number(heads[1].size));

test('a fork has one record however it grows, and each other fork has its own', async () => {
  const { store, log, witness } = await grown();
  await Promise.all(Array.from({ length: 30 }, (_, i) => offer(witness, log, fork, 11n, BigInt(12 + i))));
  assert.equal(await offendingSizes(store, log), [12]);
  // Both branches grow, through powers of two, and then the witness restarts.
  for (let size = 11n; size < 70n; size += 3n) {
    await offer(witness, log, honest, size, size + 3n);
    await offer(witnessOn(store), log, fork, size + 3n, size + 9n);
  }
  assert.equal(await offendingSizes(store, log), [12]);
  // It has our first 64 leaves, like any honest tree.
  await offer(witness, log, branchOf(honest, 64n, 'second'), 71n, 80n);
  await offer(witness, log, branchOf(honest, 64n, 'third'), 71n, 81n);
  assert.equal(await offendingSizes(store, log), [12, 80, 81]);
});

test('a fork that grows below our head has one record, as each proof joins it to the last', async () => {
  const [store, log] = [await newStore(), signingLog()];
  const witness = witnessOn(store);
  for (let size = 1n; size <= 20n; size++) await offer(witness, log, honest, size - 1n, size);
  for (let size = 1n; size <= 20n; size++) await offer(witness, log, fork, size - 1n, size);
  assert.equal(await offendingSizes(store, log), [1]);
});

test('heads that may be of a known fork get three records, then a report an hour, and hide no other fork', async () => {
  const [store, log] = [await newStore(), signingLog()];
  let now = NOW;
  const numbers = [];
  const witness = witnessOn(
    store,
    () => now,
    (_, { number }) => numbers.push(number),
  );
  for (let size = 1n; size <= 150n; size++) await offer(witness, log, honest, size - 1n, size);
  for (const _hour of [1, 2]) {
    for (const _replay of [1, 2])
      for (let size = 1n; size < 150n; size++) await witness.compare(log, log.sign(fork.head(size)));
    now += 3600n;
  }
  assert.equal(numbers, [1, 2, 3, 4, null]);
  // Its proofs show that it is none of those.
  const second = referenceTree('second');
  await witness.compare(log, log.sign(second.head(150n)), {
    prover: {
      proof: async (from, to) => second.consistency(from, to),
      firstLeaf: async () => second.hash(0n, 1n),
    },
  });
  assert.is(numbers.at(-1), 5);
});

test("a peer's word joins its own heads to a fork, and nobody else's", async () => {
  const { store, log, witness } = await grown();
  const second = referenceTree('second');
  for (const [tree, size] of [
    [fork, 3n],
    [second, 5n],
    [second, 5n],
  ])
    await witness.compare(log, log.sign(tree.head(size)), { peer: 'peer' });
  assert.equal(await offendingSizes(store, log), [3]);
  await witness.compare(log, log.sign(second.head(5n)));
  assert.equal(await offendingSizes(store, log), [3, 5]);
});

test('keeps the earliest 16 forks, beside any records of a shrunk tree, and reports each later one once', async () => {
  const { store, log } = await grown();
  const [shrunk] = KEPT;
  for (let size = 0; size < 16; size++)
    await store.importEvidence({
      ...shrunk,
      heads: [shrunk.heads[0], { ...shrunk.heads[1], size: `10${size}` }],
    });
  const numbers = [];
  for (const _again of [1, 2]) {
    const witness = witnessOn(store, undefined, (_, { number }) => numbers.push(number));
    for (let size = 12n; size < 30n; size++)
      await offer(witness, log, referenceTree(`fork ${size}`), 11n, size);
  }
  assert.equal(numbers, [...Array.from({ length: 16 }, (_, i) => 17 + i), null, null]);
  assert.is((await store.evidence(log.id)).length, 32);
});

test("no mutation, replay or reordering of an honest log's messages yields evidence", async () => {
  const store = await newStore();
  const witness = witnessOn(store);
  const size = fc.bigInt(0n, 40n);
  const message = fc.record({
    size,
    // Mostly what the witness expects, so that it also makes progress.
    from: fc.option(size, { freq: 2 }),
    otherProof: fc.option(fc.tuple(size, size), { freq: 2 }),
    splice: fc.option(fc.tuple(fc.nat(6), fc.nat(1), fc.array(anyBytes(32), { maxLength: 1 })), { freq: 2 }),
    edits: fc.option(anyEdits, { freq: 2 }),
    second: fc.bigInt(0n, 2n),
  });
  const seen = new Set();
  let logs = 0;
  await forAll(
    [fc.array(message, { minLength: 30, maxLength: 60 })],
    async (messages) => {
      const log = signingLog(++logs);
      for (const { size, otherProof, splice, edits, second, ...given } of messages) {
        const { signed } = log.sign(honest.head(size), NOW - 100n + 2n * size + second);
        const head = parsedOrRefused(() => log.adapter.open(mutate(signed, edits ?? [])));
        if (!head) continue;
        const from = given.from ?? (await witness.proofStarts(log)).from;
        const [m, n] = otherProof ?? [from, size];
        const path = m < n ? honest.consistency(m, n) : [];
        if (splice) path.splice(splice[0], splice[1], ...splice[2]);
        const outcome = await pushHead(witness, log, head, { from, path });
        seen.add(outcome.code ?? outcome.change);
        assert.is.not((await witness.compare(log, head)).relation, 'fork');
      }
      assert.equal(await store.evidence(log.id), []);
    },
    100,
  );
  for (const way of ['grew', 'bad_proof', 'smaller_tree', 'wrong_old_size']) assert.ok(seen.has(way), way);
});

test('evidence of each kind verifies, and fails to once it is altered', async () => {
  const { store, log, witness } = await grown();
  for (const [tree, size] of [
    [fork, 11n],
    [referenceTree('second'), 20n],
  ])
    await offer(witness, log, tree, 11n, size);
  const records = [...(await store.evidence(log.id)), ...KEPT];
  assert.is(new Set(records.map(({ kind }) => kind)).size, 4);
  assert.ok(records.every((record) => holds(record, log)));
  // What the record says, apart from the two fields that are only hints.
  const claim = ({ log_keys, observed_at, ...rest }) => JSON.stringify(rest);
  for (const record of records) {
    await forAll(
      [anyEdits],
      (edits) => {
        const altered = parsedOrRefused(() =>
          conform(evidenceSchema, parseJson(mutate(JSON.stringify(record), edits))),
        );
        if (altered && holds(altered, log)) assert.is(claim(altered), claim(record));
      },
      150,
    );
    for (const other of records.filter(({ kind }) => kind !== record.kind))
      assert.not(holds({ ...record, kind: other.kind }, log));
    assert.not(holds({ ...record, heads: [record.heads[0], record.heads[0]] }, log));
    assert.not(holds({ ...record, proof: [...record.proof, '00'.repeat(32)] }, log));
  }
});

test('a pushed fork is logged once, shown, kept across a restart, and verifies offline however it is saved', async () => {
  const log = pushingLog();
  const first = await witnessOf([log]);
  await push(first, log.body(0, 5));
  for (const _again of [1, 2]) assert.is((await push(first, log.fork().body(5, 9))).status, 422);
  await until(() => first.stderr.includes('evidence'));
  await first.stop();
  assert.is(first.lines().filter(({ level }) => level === 'error').length, 1);

  const witness = await first.home.start();
  assert.match(await succeeds(first.home.cli('status')), 'EVIDENCE (1)');
  const list = await witness.api(`/logs/${log.id}/evidence`);
  const file = join(tempDir(), 'evidence.json');
  const verify = (key, ...more) => cli('verify', 'evidence', file, '--log-key', key, ...more);
  for (const saved of savedForms(JSON.stringify(list.items[0], null, 2)).slice(3)) {
    writeFileSync(file, saved);
    assert.match(await succeeds(verify(log.key.vkey)), 'size 9 that does not extend');
  }
  assert.is(JSON.parse(await succeeds(verify(hex(log.key.publicKey), '--json'))).ok, true);
  await fails(verify(ed25519Key(log.origin, { secret: 'other' }).vkey), 1, 'NOT verified');
  await fails(cli('verify', 'evidence', file), 2, '--log-key is missing');
  writeFileSync(file, JSON.stringify(list));
  await succeeds(verify(log.key.vkey));
});

test('two logs that share a key do not contradict each other', () => {
  const [a, key] = [pushingLog('a'), ed25519Key('a')];
  const b = pushingLog('b', { key, tree: fork });
  const head = (log) => ({
    size: '5',
    root_hash: hex(log.tree.head(5n).root),
    timestamp: null,
    signed: log.note(5),
  });
  const verifies = (other) =>
    allPass(
      checkEvidence(
        { kind: 'two_roots', protocol: 'tlog', log_id: a.id, heads: [head(a), head(other)], proof: [] },
        [{ key }],
      ),
    );
  assert.equal([verifies(a.fork()), verifies(b)], [true, false]);
});
