import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsShared, readShared, sharedPath } from '../support/needs.js';
import { witnessOf } from '../support/process.js';
import { cosignatureTime, push, requestBody } from '../support/tlog.js';

test(
  'cosigns real checkpoints of the Go checksum database, the Pixel log and Rekor',
  async () => {
    const entries = JSON.parse(readShared('public-checkpoints.json'));
    assert.is(entries.length, 3);
    const witness = await witnessOf(
      entries.map(({ vkey, checkpoint }) => ({
        table: `[[log]]\nprotocol = "tlog"\nvkey = "${vkey}"\norigin = "${checkpoint.split('\n')[0]}"`,
      })),
      '--mldsa',
    );
    for (const { checkpoint } of entries) {
      const { text } = await push(witness, requestBody(0, [], checkpoint));
      for (const vkey of witness.vkeys) assert.ok(cosignatureTime(vkey, checkpoint, text));
    }
  },
  needsShared,
);

test(
  "loads both of the witness network's lists",
  async () => {
    const names = ['log-list-staging.txt', 'log-list-testing.txt'];
    const witness = await witnessOf(
      names.map((name) => ({ table: `[[log_list]]\nsource = "${sharedPath(name)}"` })),
    );
    const listed = new Set(names.flatMap((name) => readShared(name).match(/(?<=^vkey ).*/gm)));
    assert.is(listed.size, 19);
    assert.equal((await witness.api('/logs')).items.flatMap(({ keys }) => keys).sort(), [...listed].sort());
  },
  needsShared,
);
