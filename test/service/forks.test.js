// Every fork of a pulled log yields evidence, through every API.

import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { MemoryTree } from '../../dist/dev-log/tree.js';
import { V0DevLog } from '../../dist/dev-log/v0.js';
import { APIS, servedLog, sigsumKey } from '../support/apis.js';
import { test } from '../support/harness.js';
import { runHere } from '../support/in-process.js';
import { host } from '../support/logs.js';
import { cli, succeeds, witnessHome } from '../support/process.js';
import { branchOf } from '../support/reference-tree.js';
import { hex, seed, tempFile } from '../support/tools.js';

const HONEST = branchOf(undefined, 0n, 'honest');

/** Each gives a log that can be told to `show(size, shared)`: a tree with only that many of the honest leaves. */
async function checkpointLog(api, number) {
  const log = await servedLog(
    api,
    api === 'sigsum/v1' ? sigsumKey(`${number}`) : { origin: `${number}.example` },
  );
  log.inactive = number % 2 === 1;
  const show = (size, shared) =>
    Object.assign(log, { size, tree: shared === undefined ? HONEST : branchOf(HONEST, shared, 'fork') });
  return { id: log.id, table: log.table(), key: log.key.vkey, show };
}

async function v0Log(protocol, number) {
  const log = await host(new V0DevLog(protocol));
  function show(size, shared = size) {
    const leaves = Array.from({ length: Number(size) }, (_, i) => Buffer.alloc(136, `${i < shared} ${i}`));
    Object.defineProperty(log, 'tree', { value: new MemoryTree(leaves), configurable: true });
    log.rotate();
  }
  const ownKey = `key = ${JSON.stringify(tempFile(hex(seed(number)), { mode: 0o600 }))}\n`;
  return { id: log.id, table: log.table() + ownKey, key: hex(log.signer.publicKey), show };
}

/** For each size up to 64: how many leaves the fork shares, and the sizes at which it is shown. */
const forksFor = (api) =>
  Array.from({ length: 64 }, (_, index) => {
    const held = BigInt(index + 1);
    const draw = (least, most, salt) =>
      fc.sample(fc.noBias(fc.bigInt(least, most)), {
        seed: 1000 * api.length + 10 * index + salt,
        numRuns: 1,
      })[0];
    const shared = draw(0n, held - 1n, 0);
    // At a power of two, the fork stays hidden until it is larger, which is the hard case.
    const isHard = (held & (held - 1n)) === 0n;
    const first = isHard ? held + 1n : draw(shared + 1n, held + 9n, 1);
    return { held, shared, shown: [first, draw(held + 10n, 300n, 2)] };
  });

for (const api of [...APIS, 'sigsum/v0', 'st/v0']) {
  test(`${api}: a fork from any size up to 64 yields one record of evidence, which verifies`, async () => {
    const home = await witnessHome();
    const forks = forksFor(api);
    for (const fork of forks) {
      fork.log = await (APIS.includes(api) ? checkpointLog : v0Log)(api, Number(fork.held));
      fork.log.show(fork.held);
      home.append(fork.log.table);
    }
    await succeeds(home.cli('run', '--once'));
    for (const round of [0, 1]) {
      for (const { log, shared, shown } of forks) log.show(shown[round], shared);
      // None may pass for lag, even while it is too small to be proven a fork.
      assert.match((await home.cli('run', '--once')).stderr, '"failed":64');
    }

    const lines = (await home.export()).trim().split('\n').map(JSON.parse);
    for (const { held, log, shown } of forks) {
      const records = lines
        .filter(({ evidence }) => evidence?.log_id === log.id)
        .map(({ evidence }) => evidence);
      assert.is(records.length, 1, `records for size ${held}`);
      const [record] = records;
      if (shown[0] >= held) assert.is(record.heads[1].size, String(shown[0]));
      const args = ['verify', 'evidence', tempFile(JSON.stringify(record)), '--log-key', log.key];
      // So many processes would take minutes.
      const verifying = held <= 2n || held === 64n ? cli(...args) : runHere(args).ended;
      assert.match(await succeeds(verifying), 'Verified.', `size ${held}`);
    }
  });
}
