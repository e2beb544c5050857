// What every kind of store must do.
import * as assert from 'uvu/assert';
import { createStore, openStore } from '../../dist/store/open.js';
import { offer, signingLog, witnessOn, witnessSigner } from './core.js';
import { after, test } from './harness.js';
import { referenceTree } from './reference-tree.js';
import { rejection, seed } from './tools.js';

const [honest, fork] = [referenceTree(), referenceTree('fork')];
const key = witnessSigner.publicKey;

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** `newPlace` gives the settings of a store that does not exist yet. */
export function storeContract(kind, newPlace, needs) {
  const contract = (name, body) =>
    test(
      `${kind}: ${name}`,
      async () => {
        const settings = { ...(await newPlace()), history_limit: 3 };
        assert.is((await rejection(openStore(settings, key))).code, 'missing');
        let store = await createStore(settings, key);
        after(() => store?.close());
        async function reopen(between) {
          await store.close();
          store = undefined;
          await between?.(settings);
          store = await openStore(settings, key);
          return store;
        }
        await body(store, reopen);
      },
      needs,
    );

  contract('is made once, and belongs to one key', (_, reopen) =>
    reopen(async (settings) => {
      assert.is((await rejection(createStore(settings, key))).code, 'exists');
      assert.is((await rejection(openStore(settings, seed(1)))).code, 'foreign');
    }),
  );

  contract('of racing commits exactly one wins, and the losers leave no trace', async (store) => {
    const log = signingLog();
    for (const [from, least] of [
      [0n, 1n],
      [undefined, 30n],
    ]) {
      const start = from ?? (await store.head(log.id)).size;
      // Each has a witness of its own, as replicas do, so only the store decides.
      const outcomes = await Promise.all(
        Array.from({ length: 20 }, (_, i) => offer(witnessOn(store), log, honest, start, least + BigInt(i))),
      );
      const [winner, ...more] = outcomes.filter(({ kind }) => kind === 'cosigned');
      const head = await store.head(log.id);
      assert.equal(
        [more.length, head.signed, (await collect(store.history(log.id, head).oldestFirst())).at(-1).signed],
        [0, winner.head.signed, winner.head.signed],
      );
    }
  });

  contract(
    'keeps heads, bounded history, evidence, bindings and logs across a restart',
    async (first, reopen) => {
      const [log, witness, huge] = [signingLog(1, 'st/v0'), witnessOn(first), 2n ** 64n - 1n];
      const sizes = [0n, 1n, 2n, 3n, 7n, huge];
      for (const [index, size] of sizes.slice(1).entries())
        await offer(witness, log, honest, sizes[index], size);
      await offer(witness, log, fork, 0n, 7n);
      const listed = { origin: "'; DROP TABLE x; — \\ 😀", vkeys: [], contact: 'a\0b' };
      const ids = Array.from({ length: 1005 }, (_, i) => String(i).padStart(4, '0'));
      await Promise.all(ids.map((id) => first.logs.discover(id, listed)));
      const before = await first.head(log.id);

      const store = await reopen();
      assert.equal(await store.head(log.id), before);
      assert.equal(
        (await collect(store.history(log.id, before).oldestFirst())).map(({ size }) => size),
        [3n, 7n, huge],
      );
      assert.is(
        (await collect(store.history(log.id, { history: [0, 5] }).oldestFirst())).length,
        3,
        'older rows are deleted',
      );
      const { records, untold } = await store.forks(log.id);
      assert.equal([records[0].kind, untold[0].number], ['two_roots', 1]);
      assert.is(await store.bindKey(log.cosigner.exclusiveKey, 'another'), log.id);
      assert.equal(await store.logs.discover('0001', { origin: 'other' }), listed);
      assert.equal(
        (await collect(store.logs.discovered())).map(([id]) => id),
        ids,
      );
    },
  );
}
