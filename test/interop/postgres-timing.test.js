// These go by the clock, and so need the machine to themselves.
import * as assert from 'uvu/assert';
import { holding, log, many, onPostgres } from '../support/on-postgres.js';
import { push, statusOf } from '../support/tlog.js';
import { sleep } from '../support/tools.js';

onPostgres(
  'logs that push at once share commits, and one whose row is locked delays no other',
  async (postgres, home) => {
    const witness = await home.start();
    const pushAll = (from, to) => Promise.all(many.map((each) => statusOf(witness, each.body(from, to))));
    await Promise.all([pushAll(0, 1), push(witness, log.body(0, 1))]);
    const release = await holding(
      postgres,
      `SELECT FROM treewitness_rows WHERE key = 'head/${log.id}' FOR UPDATE`,
    );
    const [before, blocked, after] = [many.slice(0, 10), [log], many.slice(10)].map((logs) =>
      Promise.all(logs.map((each) => statusOf(witness, each.body(1, 2)))),
    );
    assert.equal([...(await before), ...(await after), ...(await pushAll(2, 3))], Array(40).fill(200));
    await release();
    assert.equal(await blocked, [200]);
    const commits = await postgres.query(
      "SELECT DISTINCT xmin::text FROM treewitness_rows WHERE key LIKE 'head/%'",
    );
    assert.ok(commits.rowCount <= 12, `${commits.rowCount} commits for 21 heads`);
  },
);

onPostgres('forty reads of a full history do not delay a cosignature', async (_, home) => {
  const witness = await home.start();
  for (let size = 1; size <= 1000; size++) await push(witness, log.body(size - 1, size));
  let read = 0;
  const readers = Array.from({ length: 40 }, async () => {
    assert.is((await witness.api(`/logs/${log.id}/history?limit=1000`)).items.length, 1000);
    read++;
  });
  await sleep(100);
  for (let size = 1; size <= 5; size++) {
    const started = performance.now();
    assert.is(await statusOf(witness, many[0].body(size - 1, size)), 200);
    assert.ok(performance.now() - started < 250);
  }
  assert.ok(read < 40, 'the readers were still at work');
  await Promise.all(readers);
});
