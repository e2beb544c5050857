// KILLS and SEED give another run.
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { attack } from './hostile.js';

const [kills, seed] = [Number(process.env.KILLS ?? 12), process.env.SEED ?? '1'];

test(
  'a hostile service gets one history of each log, and cannot end the signer',
  async () => {
    const { offHistory, problems, signed, logs } = await attack({ seed, kills });
    if (process.env.KILLS) console.log(`\nSeed ${seed}, ${kills} kills:`, JSON.stringify(signed));
    assert.equal([offHistory, problems], [0, []]);
    assert.equal([Object.keys(signed).sort(), logs], [['checkpoint', 'subtree', 'v0', 'v0_unnamed'], 6]);
  },
  { deadlineMs: 120_000 + kills * 5000 },
);

for (const [check, ...mutation] of [
  ['check of the proof', 'witness/rules.js', 'if (!isProven)', 'if (false)'],
  ['wait for the sync', 'signer/server.js', '.synced()', '.synced().constructor.resolve()'],
  ['sync', 'signer/memory.js', 'await promisify(fdatasync)(this.#fd)', ''],
  ["check of a v0 head's timestamp", 'signer/decide.js', 'if (stale)', 'if (false)'],
  ['safety rule 4', 'signer/decide.js', 'if (owner !== id)', 'if (false)'],
  ["check of a subtree's tree", 'signer/decide.js', '&& !isCosigned()', '&& false'],
]) {
  test(`without the signer's ${check}, it gets a fork`, async () => {
    assert.ok((await attack({ seed, kills: 30, mutation })).offHistory > 0);
  });
}
