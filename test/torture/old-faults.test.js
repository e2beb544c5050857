// The operator model must find the faults that an earlier release is known to have.
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { buildRelease, FORMAT_1_RELEASE, needsCommit } from '../support/releases.js';
import { operate } from './operator.js';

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
          return console.log(`\nIn sequence ${number}, format 1 cosigned a fork after: ${taken.join(', ')}`);
      }
      assert.unreachable('no fork was found');
    },
    { ...needsCommit(FORMAT_1_RELEASE), deadlineMs: 600_000 },
  );
}
