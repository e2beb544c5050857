// npm run torture. KILLS is for each kind of store; SEED picks the run.
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPostgres } from '../support/postgres.js';
import { crashingServer, failingOver } from './databases.js';
import { torture } from './torture.js';

const [kills, seed] = [Number(process.env.KILLS ?? 20), process.env.SEED ?? '1'];
const deadlineMs = 120_000 + kills * 10_000;

async function run(name, options) {
  const { problems, ...result } = await torture({ kills, seed, ...options });
  console.log(
    `\n${name}, seed ${seed}:`,
    JSON.stringify({ kills: options.kills ?? kills, ...result, problems: problems.length }),
  );
  return { problems, ...result };
}

for (const [name, database, needs, withSigner] of [
  ['LevelDB', undefined, {}],
  ['PostgreSQL, two replicas', crashingServer, needsPostgres],
  ['PostgreSQL, two replicas, standbys promoted', failingOver, needsPostgres],
  ['LevelDB and a signer', undefined, {}, true],
  ['PostgreSQL, two replicas and one signer', crashingServer, needsPostgres, true],
]) {
  test(
    `${name}: every cosignature is on one history, and none is lost`,
    async () => {
      const { offHistory, problems, catchUps } = await run(name, { database, withSigner });
      if (withSigner) assert.ok(catchUps > 0, 'no kill came between the two commits');
      assert.equal([offHistory, problems.slice(0, 5)], [0, []]);
    },
    { ...needs, deadlineMs },
  );
}

test(
  'the checker fails when commit and release are swapped',
  async () => {
    const env = { NODE_OPTIONS: `--import ${new URL('release-first.js', import.meta.url)}` };
    const { offHistory, problems } = await run('Released before the commit', { kills: 15, env });
    assert.ok(offHistory > 0);
    assert.match(problems.join(), 'was released, but the store has');
  },
  { deadlineMs: 240_000 },
);
