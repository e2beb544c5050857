// They time replies, so they run alone.
import { once } from 'node:events';
import { connect } from 'node:net';
import * as assert from 'uvu/assert';
import { converse, httpGet, httpPost } from '../bench/load.js';
import { flood, forksOf, HEAP_OF_512_MB, LARGE_EXTENSION, PADDING } from '../support/floods.js';
import { after, test } from '../support/harness.js';
import { needsPostgres, startPostgres } from '../support/postgres.js';
import { health, homeOf } from '../support/process.js';
import { listOf, pushingLog, statusOf } from '../support/tlog.js';
import { sleep, until } from '../support/tools.js';

/** How long a log waits for a witness. */
const PATIENCE_MS = 1000;
const [honest, flooded] = [pushingLog('honest.example'), pushingLog('flooded.example')];

const STORES = {
  LevelDB: { initArgs: async () => [] },
  PostgreSQL: { initArgs: async () => ['--store', (await startPostgres()).url], ...needsPostgres },
};

const FLOODS = {
  'padded replays': {
    requests: () => Array(1200).fill(httpPost(flooded.body(8, 8) + PADDING)),
    isOfStrangers: true,
  },
  forks: { requests: () => forksOf(flooded, 8, 1000) },
  'large forks': { requests: () => forksOf(flooded, 8, 1000, LARGE_EXTENSION), extension: LARGE_EXTENSION },
};

for (const [store, { initArgs, missing }] of Object.entries(STORES)) {
  for (const [name, { requests, extension, isOfStrangers }] of Object.entries(FLOODS)) {
    test(
      `${store}: a flood of ${name} keeps no honest log waiting, and fits in the heap`,
      async () => {
        const witness = await (await homeOf([honest, flooded], ...(await initArgs()))).spawn(HEAP_OF_512_MB);
        assert.is(await statusOf(witness, flooded.body(0, 8, extension)), 200);
        assert.is(await statusOf(witness, honest.body(0, 8)), 200);
        const logs = isOfStrangers ? [honest, flooded] : [honest];
        const bodies = Array.from({ length: 50 }, (_, n) => logs.map((log) => log.body(8 + n, 9 + n))).flat();
        const [sent, times, statuses] = [requests(), [], new Set()];
        let flooding;
        await converse(witness, async () => {
          flooding ??= flood(witness, sent, () => bodies.length > 0);
          await sleep(100 / logs.length);
          const [body, started] = [bodies.shift(), performance.now()];
          function done(status) {
            statuses.add(status);
            times.push(performance.now() - started);
          }
          return body && { bytes: httpPost(body), done };
        }).finally(() => bodies.splice(0));
        await flooding;
        assert.equal([...statuses], [200]);
        // One may wait while all the clients connect.
        assert.ok(times.filter((ms) => ms > PATIENCE_MS).length <= 1, times.map(Math.round).join());
        assert.is((await witness.api(`/logs/${flooded.id}/evidence`)).items.length > 0, !isOfStrangers);
      },
      { missing },
    );
  }
}

for (const [path, headers] of [
  ['/healthz', 'Host: a\r\n'],
  ['/api/v1/logs', 'Expect: nothing\r\n'],
]) {
  test(`clients that pipeline ${path} and read no reply fit in the heap`, async () => {
    const witness = await (await homeOf([honest])).spawn(HEAP_OF_512_MB);
    const sockets = Array.from({ length: 1000 }, () =>
      connect(new URL(witness.url).port, '127.0.0.1').on('error', () => {}),
    );
    const hangUp = () => sockets.map((socket) => socket.destroy());
    after(hangUp);
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));
    assert.is(await health(witness), 200);
    const requests = Buffer.from(httpGet(path) + `GET ${path} HTTP/1.1\r\n${headers}\r\n`.repeat(5000));
    for (const socket of sockets) socket.write(requests);
    await sleep(5000);
    hangUp();
    await until(async () => (await fetch(witness.url + path)).ok, 40_000);
    assert.is(await statusOf(witness, honest.body(0, 1)), 200);
  });
}

test("the forks of a list's many logs, each with a large head, fit in the heap", async () => {
  const logs = Array.from({ length: 500 }, (_, n) => pushingLog(`${n}.example`));
  const home = await homeOf([honest, listOf(...logs)]);
  const witness = await home.spawn({ env: { NODE_OPTIONS: '--max-old-space-size=192' } });
  for (const log of logs) assert.is(await statusOf(witness, log.body(0, 8, LARGE_EXTENSION)), 200);
  const end = performance.now() + 10_000;
  const goesOn = () => performance.now() < end && witness.status === undefined;
  const statuses = await flood(
    witness,
    logs.flatMap((log) => forksOf(log, 8, 2)),
    goesOn,
  );
  assert.ok(statuses[422] >= logs.length);
  assert.is(await statusOf(witness, honest.body(0, 1)), 200);
});
