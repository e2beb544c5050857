// npm run torture. SEQUENCES is for each kind of store; SEED picks them.
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPostgres, startPostgres } from '../support/postgres.js';
import { buildRelease, FORMAT_1_RELEASE, needsCommit } from '../support/releases.js';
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

// With only the steps of one kind, so that it is known what was found.
for (const [fault, steps] of [
  ['import', ['moveLogIn', 'importOtherBranch', 'pin', 'run']],
  ['retirement', ['retire', 'takeOver', 'importAnyFile', 'run']],
  ['copy', ['copy', 'restore', 'run']],
]) {
  test(
    `the model finds the ${fault} fault of the format 1 release`,
    async () => {
      const main = await buildRelease(FORMAT_1_RELEASE);
      for (let number = 0; number < 10; number++) {
        const { problems, taken } = await operate({ seed: `${fault} ${number}`, length: 15, steps, main });
        if (problems.some((problem) => problem.startsWith('fork: two histories')))
          return console.log(`\nFormat 1 cosigned a fork after: ${taken.join(', ')}`);
      }
      assert.unreachable('no fork was found');
    },
    { ...needsCommit(FORMAT_1_RELEASE), deadlineMs: 600_000 },
  );
}
