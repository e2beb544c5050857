// npm run torture. SEQUENCES is for each kind of store; SEED picks them.
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPostgres, startPostgres } from '../support/postgres.js';
import { operate } from './operator.js';

const [sequences, seed] = [Number(process.env.SEQUENCES ?? 3), process.env.SEED ?? '1'];
const LENGTH = 30;

for (const [name, startServer, needs] of [
  ['LevelDB', () => undefined, {}],
  ['PostgreSQL', startPostgres, needsPostgres],
]) {
  test(
    `${name}: no sequence of an operator's steps gets a fork cosigned, and every export imports`,
    async () => {
      const postgres = await startServer();
      const total = { sequences, steps: 0, cosignatures: 0, exports: 0 };
      for (let number = 0; number < sequences; number++) {
        const run = await operate({ seed: `${seed} ${name} ${number}`, length: LENGTH, postgres });
        assert.equal(run.problems, [], `sequence ${number}: ${run.taken.join(', ')}`);
        total.steps += LENGTH;
        total.cosignatures += run.cosignatures;
        total.exports += run.exports;
      }
      console.log(`\nAn operator on ${name}, seed ${seed}:`, JSON.stringify(total));
    },
    { ...needs, deadlineMs: sequences * 180_000 },
  );
}
