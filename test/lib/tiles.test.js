import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { TiledDevLog } from '../../dist/dev-log/tiled.js';
import { test } from '../support/harness.js';
import { host } from '../support/logs.js';
import { fails, witnessHome } from '../support/process.js';
import { cosignatureTime, push, requestBody } from '../support/tlog.js';
import { forAll, hex, until } from '../support/tools.js';

test('builds proofs from three levels of tiles, using the full tile when a partial one is gone', async () => {
  const log = await host(new TiledDevLog('tiled.example'));
  log.publish(70_000);
  const source = log.adapter.source(log.url, {});
  const size = fc.oneof(fc.bigInt(1n, 70_000n), fc.constantFrom(255n, 256n, 257n, 65_536n, 70_000n));
  await forAll(
    [size, size],
    async (a, b) => {
      const [m, n] = a < b ? [a, b] : [b, a];
      assert.equal((await source.proof(m, n)).map(hex), log.tree.consistencyProof(m, n).map(hex));
    },
    80,
  );
  log.requests.length = 0;
  await source.proof(3n, 5n);
  assert.equal(log.requests, ['/tile/0/000.p/5', '/tile/0/000']);
});

test('push and pull of one log share one state', async () => {
  const [home, log] = [await witnessHome(), await host(new TiledDevLog('tiled.example'))];
  home.append(log.table());
  log.publish(3);
  const witness = await home.start();
  const reaches = (size) => until(async () => (await witness.api(`/logs/${log.id}`)).head?.size === size);
  await reaches('3');
  log.publish(300);
  await reaches('303');
  assert.is((await push(witness, requestBody(0, [], log.checkpoint))).text, '303\n');

  // The log pushes a checkpoint, and still publishes the one before.
  const published = log.checkpoint;
  log.intercept = ({ url }, reply) => url === '/checkpoint' && reply.end(published);
  log.publish(4);
  assert.is(
    (await push(witness, requestBody(303, log.tree.consistencyProof(303n), log.checkpoint))).status,
    200,
  );
  const polls = log.requests.length;
  await until(() => log.requests.length > polls + 2);
  assert.is((await witness.api(`/logs/${log.id}`)).state, 'ok');
  log.intercept = undefined;
  log.publish(1);
  await reaches('308');
  const served = await (await fetch(`${witness.url}/${log.id}/checkpoint`)).text();
  assert.ok(cosignatureTime((await witness.api('/witness')).vkeys[0], log.checkpoint, served));
  await witness.stop();

  log.grow(2);
  log.fork();
  await fails(home.cli('run', '--once'), 1, 'bad_proof');
  log.intercept = ({ url }, reply) => url.startsWith('/tile') && reply.end('short');
  await fails(home.cli('run', '--once'), 1, 'has 5 bytes');
});
