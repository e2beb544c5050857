import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { Spool } from '../../dist/system/spool.js';
import { after, test } from '../support/harness.js';
import { tempDir } from '../support/tools.js';

test('a spool gives the same items again, and makes them twice only if it has nowhere to keep them', async () => {
  const folder = tempDir();
  const items = Array.from({ length: 25 }, (_, index) => ({
    size: 2n ** 63n + BigInt(index),
    root: new Uint8Array(32).fill(index),
    signed: `— ${index}`,
  }));
  for (const [place, roomNeeded, expected] of [
    [folder, 0, 1],
    [folder, 2 ** 60, 2],
    [join(folder, 'missing'), 0, 2],
  ]) {
    let made = 0;
    async function* make() {
      made++;
      yield* items;
    }
    const spool = new Spool(make, () => 0.1, place, roomNeeded);
    after(() => spool.close());
    for (let reading = 0; reading < 2; reading++) {
      const read = [];
      for await (const item of spool.items()) read.push(item);
      assert.equal(read, items);
    }
    assert.equal([made, readdirSync(folder)], [expected, []]);
  }
});
