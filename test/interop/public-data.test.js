import * as assert from 'uvu/assert';
import { parseConfig } from '../../dist/daemon/config/config.js';
import { encodeKey } from '../../dist/lib/note/keys.js';
import { readyTables } from '../support/docs.js';
import { test } from '../support/harness.js';
import { needsShared, readShared, sharedPath } from '../support/needs.js';
import { cli, fails, succeeds, witnessOf } from '../support/process.js';
import { cosignatureTime, push, requestBody } from '../support/tlog.js';
import { serve, tempFile, until } from '../support/tools.js';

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

test(
  "the docs' ready tables are the fourteen public logs",
  () => {
    const { logs } = parseConfig(`name = "w"\nkey = "k"\nstore = "s"\n${readyTables().join('')}`, 'config');
    const configured = logs.map(({ adapter, pull }) => [
      adapter.origin,
      encodeKey(adapter.keys[0]),
      adapter.api,
      pull.url,
    ]);
    const expected = JSON.parse(readShared('public-logs.json')).map(({ origin, vkey, api, url }) => [
      origin,
      vkey,
      api,
      url.replace(/\/$/, ''),
    ]);
    assert.equal(configured.sort(), expected.sort());
  },
  needsShared,
);

test(
  'follows the recorded Armory Drive log by its ready table',
  async () => {
    const { checkpoints, files, origin } = JSON.parse(readShared('serverless-armory-drive.json'));
    const asked = new Set();
    files.checkpoint = checkpoints[0];
    const { url } = await serve((request, reply) => {
      const file = files[request.url.slice(1)];
      asked.add(request.url);
      reply.writeHead(file ? 200 : 404).end(file);
    });
    const ready = readyTables().find((table) => table.includes(origin));
    const witness = await witnessOf([
      { table: ready.replace(/^url.*/m, `url = "${url}"`).replace('"1m"', '"20ms"') },
    ]);
    for (const [size, checkpoint] of checkpoints.entries()) {
      files.checkpoint = checkpoint;
      const head = await until(async () => {
        const [log] = (await witness.api('/logs')).items;
        return log.head?.size === String(size) && log.head;
      });
      assert.ok(cosignatureTime(witness.vkeys[0], checkpoint, head.cosigned));
    }
    assert.equal([...asked], ['/checkpoint', '/tile/00/0000/00/00/00.02']);
  },
  needsShared,
);

test(
  'verifies and cosigns the recorded CT checkpoint, by either form of its key',
  async () => {
    const { vkey, key, checkpoint } = JSON.parse(readShared('recorded-static-ct.json'));
    const [origin] = checkpoint.split('\n');
    const verify = (text, ...flags) => cli('verify', 'head', tempFile(text), '--log-key', ...flags);
    await succeeds(verify(checkpoint, vkey));
    await succeeds(verify(checkpoint, key, '--origin', origin));
    await fails(verify(checkpoint.replace('\n270\n', '\n271\n'), vkey), 1, 'does not verify');
    const witness = await witnessOf([
      { table: `[[log]]\nprotocol = "tlog"\norigin = "${origin}"\npublic_key = "${key}"` },
    ]);
    assert.equal((await witness.api('/logs')).items[0].keys, [vkey]);
    assert.ok(
      cosignatureTime(
        witness.vkeys[0],
        checkpoint,
        (await push(witness, requestBody(0, [], checkpoint))).text,
      ),
    );
  },
  needsShared,
);

test(
  'verifies the recorded Sigsum proof and tree head',
  async () => {
    const recorded = JSON.parse(readShared('recorded-sigsum-v1.json'));
    const verify = (kind, text, ...flags) =>
      cli('verify', kind, tempFile(text), '--policy', tempFile(recorded.policy), ...flags);
    const proof = (message) =>
      verify(
        'proof',
        recorded.proof,
        '--leaf',
        tempFile(message),
        '--submitter-key',
        tempFile(recorded.submitter_key),
      );
    assert.match(
      await succeeds(proof(recorded.message)),
      /g: 2 of 2[\s\S]*pass +inclusion[\s\S]*pass +leaf signature/,
    );
    await fails(proof('m4\n'), 1, /FAIL +inclusion/);
    assert.match(await succeeds(verify('head', recorded.get_tree_head)), 'g: 2 of 2');
  },
  needsShared,
);
