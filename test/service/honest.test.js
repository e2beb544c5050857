// No cache, clock, network or peer can make evidence against a log that has one history.
import fc from 'fast-check';
import { pino } from 'pino';
import * as assert from 'uvu/assert';
import { TiledDevLog } from '../../dist/dev-log/tiled.js';
import { V0DevLog } from '../../dist/dev-log/v0.js';
import { native, nativeSigner } from '../../dist/keys/native/primitives.js';
import { KeyType, noteKey } from '../../dist/lib/note/keys.js';
import { TlogAdapter } from '../../dist/lib/protocols/tlog/adapter.js';
import { checkpointCosigner } from '../../dist/lib/protocols/tlog/cosigner.js';
import { V0Adapter } from '../../dist/lib/protocols/v0/adapter.js';
import { Activity } from '../../dist/service/health/activity.js';
import { Metrics } from '../../dist/service/health/metrics.js';
import { Problems } from '../../dist/service/health/problems.js';
import { Catalog } from '../../dist/service/logs/catalog.js';
import { Peer } from '../../dist/service/peers/peer.js';
import { pollerFor } from '../../dist/service/pull/poll.js';
import { send } from '../../dist/system/send.js';
import { NOW, newStore, pushHead, witnessOn } from '../support/core.js';
import { test } from '../support/harness.js';
import { host } from '../support/logs.js';
import { anyEdits, forAll, mutate, seed, serve } from '../support/tools.js';

function witnessKeys(name, number) {
  const signer = nativeSigner(seed(number));
  const key = noteKey(name, KeyType.ed25519Cosignature, signer.publicKey);
  return {
    name,
    key,
    signer,
    checkpointCosigner: checkpointCosigner(signer.publicKey, new Map([[key, signer]]), native),
  };
}

const DEV_LOGS = {
  'sigsum/v0': (number, now) => new V0DevLog('sigsum/v0', { seed: seed(number), now }),
  'st/v0': (number, now) => new V0DevLog('st/v0', { seed: seed(number), now }),
  tlog: (number) => new TiledDevLog(`${number}.example`, seed(number)),
};

/** As the witness makes them. A dev log's own verifies in JavaScript, which is far slower. */
const nativeAdapter = ({ origin, keys, protocol, publicKey }) =>
  origin ? new TlogAdapter(origin, keys, native) : new V0Adapter(protocol, publicKey, native);

const step = fc.record({
  leaves: fc.nat(3),
  seconds: fc.bigInt(-3n, 3n),
  by: fc.constantFrom('poll', 'poll', 'push', 'peer', 'peer'),
  /** How many heads old the one that we are shown is. */
  age: fc.oneof(fc.constant(0), fc.nat(8)),
  proofs: fc.constantFrom('true', 'true', 'refused', 'garbled', 'of a fork'),
  lie: fc.option(fc.oneof(anyEdits, fc.constant('forged')), { freq: 2 }),
});

/** The real parts of a witness, an honest log behind an unreliable server, and a peer that says what it likes. */
async function scene(protocol, number, store) {
  const state = { clock: NOW - 100n, heads: [], shown: '', said: '', proofs: 'true' };
  const [dev, impostor] = [number, 100 + number].map((each) => DEV_LOGS[protocol](each, () => state.clock));
  dev.adapter = nativeAdapter(dev.adapter);
  const source = dev.adapter.source((await host(dev)).url, { send });
  const isHead = (url) => /checkpoint|to-sign/.test(url);
  dev.intercept = async ({ url, method }, reply, body) => {
    if (isHead(url)) return state.shown && reply.end(state.shown);
    if (state.proofs === 'true' || url.includes('cosign')) return false;
    if (state.proofs === 'refused') return reply.writeHead(500).end();
    const answer = await (state.proofs === 'garbled' ? dev : impostor).app.request(url, {
      method,
      body: body || undefined,
    });
    const bytes = Buffer.from(await answer.arrayBuffer());
    if (state.proofs === 'garbled' && bytes.length > 1) bytes[bytes.length - 2] ^= 1;
    return reply.writeHead(answer.status).end(bytes);
  };
  async function publish(leaves, seconds) {
    state.clock += seconds;
    state.shown = '';
    dev.publish(leaves);
    impostor.grow(leaves);
    state.heads.unshift(await source.head());
  }

  const [ours, theirs] = [witnessKeys('us', 200 + number), witnessKeys('peer', 199)];
  const pull = { url: dev.url, timeoutMs: 5000 };
  const log = { id: dev.id, name: 'log', adapter: dev.adapter, cosigner: dev.adapter.cosigner(ours), pull };
  const logger = pino({ enabled: false });
  const catalog = new Catalog(ours, new Map());
  const problems = new Problems();
  const activity = new Activity(catalog, problems, logger, new Metrics());
  const parts = {
    config: () => ({ send }),
    store,
    catalog,
    cosigning: witnessOn(store),
    activity,
    problems,
    logger,
  };
  const { url } = await serve((_, reply) => reply.end(state.said));
  const peer = new Peer({ name: 'peer', keys: [theirs.key], url, timeoutMs: 5000 });
  const cosigned = async (head) =>
    head.signed + (await dev.adapter.cosigner(theirs).cosign(head, NOW)).cosignature;
  return { state, dev, impostor, publish, log, parts, peer, cosigned };
}

/** The head with the impostor's root, under the signature that the log made for its own. */
function forged(head, { tree }) {
  const root = tree.root(head.size);
  const [was, is] = [head.root, root].map((hash) =>
    Buffer.from(hash).toString(head.timestamp === null ? 'base64' : 'hex'),
  );
  return { ...head, root, signed: head.signed.replace(was, is) };
}

for (const protocol of Object.keys(DEV_LOGS)) {
  test(`${protocol}: stale caches, reordering, clock steps, false proofs and lying peers yield no evidence`, async () => {
    const store = await newStore();
    const { signal } = new AbortController();
    const seen = new Set();
    let runs = 0;
    await forAll(
      [fc.array(step, { minLength: 25, maxLength: 40 })],
      async (steps) => {
        const { state, dev, impostor, publish, log, parts, peer, cosigned } = await scene(
          protocol,
          ++runs,
          store,
        );
        const poll = pollerFor(log, parts, signal);
        for (const { leaves, seconds, by, age, proofs, lie } of steps) {
          await publish(leaves, seconds);
          const head = state.heads[age] ?? state.heads.at(-1);
          Object.assign(state, { shown: head.signed, proofs });
          const last = await store.head(log.id);
          if (by === 'poll') {
            const fault = await poll();
            const isLagging = parts.catalog.stateOf(log.id).lastPoll === 'lagging';
            if (proofs === 'true' && head.size < last?.size) assert.ok(isLagging && !fault);
            seen.add(isLagging ? 'lagging' : (fault?.code ?? 'cosigned'));
          } else if (by === 'push') {
            const from = state.heads[age + 1]?.size ?? 0n;
            const path = from > 0n && from < head.size ? dev.tree.consistencyProof(from, head.size) : [];
            await pushHead(parts.cosigning, log, head, { from, path });
          } else if (last) {
            const text = await cosigned(lie === 'forged' ? forged(head, impostor) : head);
            state.said = Array.isArray(lie) ? mutate(text, lie) : text;
            await peer.compare(log, parts, signal);
            seen.add(parts.catalog.stateOf(log.id).agreements.get('peer').result);
            assert.is((await store.head(log.id)).revision, last.revision);
          }
        }
        assert.equal(await store.evidence(log.id), []);
      },
      20,
    );
    assert.not(seen.has('disagrees'));
    const ways = ['cosigned', 'lagging', 'smaller_tree', 'bad_proof', 'agrees', 'unproven', 'invalid'];
    for (const way of [...ways, ...(protocol === 'tlog' ? [] : ['timestamp_backwards'])])
      assert.ok(seen.has(way), way);
  });
}
