import * as assert from 'uvu/assert';
import { NOW, newStore, offer, signingLog, witnessOn } from '../support/core.js';
import { test } from '../support/harness.js';
import { referenceTree } from '../support/reference-tree.js';
import { rejection, sleep } from '../support/tools.js';

const honest = referenceTree();
const fork = referenceTree('fork');

const REFUSALS = {
  too_old: [honest, 5n, 7n, NOW - 311n],
  from_future: [honest, 5n, 7n, NOW + 11n],
  timestamp_backwards: [honest, 5n, 7n, NOW - 1n],
  smaller_tree: [honest, 5n, 4n],
  root_mismatch: [fork, 5n, 5n],
  bad_empty_root: [{ head: (size) => ({ size, root: honest.head(1n).root }) }, 5n, 0n],
  bad_proof: [fork, 5n, 7n],
  wrong_old_size: [fork, 0n, 7n],
};

for (const [code, bad] of Object.entries(REFUSALS)) {
  test(`refuses with ${code}, changes no head, and cosigns the next honest one`, async () => {
    const store = await newStore();
    const [witness, log] = [witnessOn(store), signingLog()];
    await offer(witness, log, honest, 0n, 5n);
    const before = await store.head(log.id);
    assert.is((await offer(witness, log, ...bad)).code, code);
    assert.equal(await store.head(log.id), before);
    assert.is((await offer(witness, log, honest, 5n, 9n)).change, 'grew');
  });
}

test('allows five minutes of age and ten seconds of drift, exactly', async () => {
  const [witness, log] = [witnessOn(await newStore()), signingLog()];
  assert.is((await offer(witness, log, honest, 0n, 0n, NOW - 310n)).change, 'first');
  assert.is((await offer(witness, log, honest, 0n, 0n, NOW + 10n)).change, 'renewed');
  assert.is((await offer(witness, log, honest, 0n, 0n, NOW + 10n)).change, 'none');
});

test('starts from a pinned head, and otherwise trusts on first use', async () => {
  const witness = witnessOn(await newStore());
  const pinned = { ...signingLog(), trustedHead: honest.head(3n) };
  assert.is((await witness.proofStarts(pinned)).from, 3n);
  assert.is((await offer(witness, pinned, fork, 3n, 6n)).code, 'bad_proof');
  assert.is((await offer(witness, pinned, fork, 3n, 3n)).code, 'root_mismatch');
  assert.is((await offer(witness, pinned, honest, 3n, 6n)).head.trust, 'pinned');
  assert.is((await offer(witness, signingLog(2), fork, 0n, 6n)).head.trust, 'first_use');
});

test('one key serves one st/v0 log', async () => {
  const witness = witnessOn(await newStore());
  assert.is((await offer(witness, signingLog(1, 'st/v0'), honest, 0n, 3n)).kind, 'cosigned');
  assert.is((await offer(witness, signingLog(2, 'st/v0'), fork, 0n, 3n)).code, 'key_bound');
  assert.is((await offer(witness, signingLog(3), fork, 0n, 3n)).kind, 'cosigned');
});

test('a step that stalls while it signs loses to another, and holds up no other log', async () => {
  const store = await newStore();
  const [slow, quick, log] = [witnessOn(store), witnessOn(store), signingLog()];
  let resume;
  const stalled = new Promise((reached) => {
    log.stalling = async (...args) => {
      await new Promise((resolve) => {
        resume = resolve;
        reached();
      });
      return log.cosigner.cosign(...args);
    };
  });
  const late = offer(slow, { ...log, cosigner: { ...log.cosigner, cosign: log.stalling } }, fork, 0n, 4n);
  await stalled;
  assert.is((await offer(slow, signingLog(2), honest, 0n, 1n)).kind, 'cosigned');
  assert.is((await offer(quick, log, honest, 0n, 6n)).kind, 'cosigned');
  resume();
  assert.is((await late).code, 'wrong_old_size');
  assert.is((await store.head(log.id)).size, 6n);
});

test('a failed write releases nothing', async () => {
  const store = await newStore();
  const log = signingLog();
  const cosign = async (...args) => {
    await store.close();
    return log.cosigner.cosign(...args);
  };
  const error = await rejection(
    offer(witnessOn(store), { ...log, cosigner: { ...log.cosigner, cosign } }, honest, 0n, 1n),
  );
  assert.is(error.code, 'store_unavailable');
});

test('polls that wait for their signatures keep no push waiting', async () => {
  const witness = witnessOn(await newStore());
  const order = [];
  let key = Promise.resolve();
  function advance(number, kind) {
    const log = signingLog(number);
    // One signature at a time, as on a thread.
    const cosign = (...args) => {
      key = key.then(() => sleep(1)).then(() => order.push(kind));
      return key.then(() => log.cosigner.cosign(...args));
    };
    const slowly = { ...log, cosigner: { ...log.cosigner, cosign } };
    return witness.advance(slowly, log.sign(honest.head(1n)), { from: 0n, path: [] }, { kind });
  }
  await Promise.all([...Array.from({ length: 30 }, (_, n) => advance(n + 1, 'poll')), advance(31, 'push')]);
  assert.ok(order.indexOf('push') <= 4, `${order.indexOf('push')} polls went first`);
});
