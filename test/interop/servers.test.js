// What real servers answered as their logs grew, replayed on loopback.
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import * as assert from 'uvu/assert';
import { verifyHead, verifyProof } from '../../dist/index.js';
import { test } from '../support/harness.js';
import { needsShared, readShared } from '../support/needs.js';
import { cli, homeOf, succeeds, witnessOf } from '../support/process.js';
import { sha256 } from '../support/reference-tree.js';
import { cosignatureTime, push, requestBody, signSubtree, subtreeMessage } from '../support/tlog.js';
import { hex, secretFile, serve, tempFile, until } from '../support/tools.js';

const recording = (name) => JSON.parse(readShared(`servers/${name}.json`));
const decoded = (body) => Buffer.from(body, 'base64');

/** `play` adds a step's replies to those of the earlier steps. */
async function replay(pathOf = (path) => path) {
  const replies = new Map();
  const { url } = await serve((request, reply) => {
    const { status = 404, body = '' } = replies.get(pathOf(request.url)) ?? {};
    reply.writeHead(status).end(decoded(body));
  });
  function play({ files, errors = {} }) {
    for (const [path, body] of Object.entries(files)) replies.set(path, { status: 200, body });
    for (const [path, error] of Object.entries(errors)) replies.set(path, error);
  }
  return { url, play };
}

const tableOf = (origin, vkey, url, api) => ({
  table: `[[log]]\nprotocol = "tlog"\norigin = "${origin}"\nvkey = "${vkey}"\n${url ? `url = "${url}"\napi = "${api}"\npoll_interval = "20ms"\n` : ''}`,
});
const viewOf = (witness, origin) => witness.api(`/logs/${hex(sha256(origin))}`);

async function untilCosigned(witness, origin, size) {
  const { cosigned } = await until(async () => {
    const { head } = await viewOf(witness, origin);
    return head?.size === String(size) && head;
  });
  const ours = cosigned.split('\n').at(-2);
  assert.ok(cosignatureTime(witness.vkeys[0], cosigned, `${ours}\n`));
}

for (const [api, name, pathOf] of [
  ['sumdb', 'sumdb'],
  ['pixel', 'pixel'],
  // Android's verifier reads its tiles with the package that has written these.
  ['android', 'sumdb', (path) => ({ '/checkpoint.txt': '/latest', '/latest': '' })[path] ?? path],
  ['serverless', 'serverless'],
  ['tlog-tiles', 'tessera'],
]) {
  test(
    `${api}: follows the recording of ${name}, and finds its fork if it has one`,
    async () => {
      const { origin, vkey, steps } = recording(name);
      const { url, play } = await replay(pathOf);
      const witness = await witnessOf([tableOf(origin, vkey, url, api)]);
      for (const step of steps) {
        play(step);
        if (step.forkAt === undefined) await untilCosigned(witness, origin, step.size);
        else {
          const evidence = await until(
            async () => (await witness.api(`/logs/${hex(sha256(origin))}/evidence`)).items[0],
          );
          await succeeds(cli('verify', 'evidence', tempFile(JSON.stringify(evidence)), '--log-key', vkey));
          assert.is((await viewOf(witness, origin)).head.size, String(steps.at(-2).size));
        }
      }
    },
    needsShared,
  );
}

test(
  'rekor-v1: follows two shards, and names the second until it is added',
  async () => {
    const { origins, vkey, steps } = recording('rekor-v1');
    const { url, play } = await replay();
    const witness = await witnessOf([tableOf(origins[0], vkey, url, 'rekor-v1')]);
    const noticesNow = async () => (await viewOf(witness, origins[0])).notices;
    for (const step of steps.filter(({ tree }) => tree)) {
      play(step);
      await untilCosigned(
        witness,
        origins.find((origin) => origin.endsWith(step.tree)),
        step.size,
      );
      if (step.note !== 'now inactive') {
        await until(async () => (await noticesNow()).length === 0);
        continue;
      }
      const [{ code, message }] = await noticesNow();
      assert.is(code, 'new_shard');
      assert.match(message, origins[1]);
      await succeeds(
        witness.home.cli(
          'log',
          'add',
          url,
          '--vkey',
          vkey,
          '--origin',
          origins[1],
          '--poll-interval',
          '20ms',
        ),
      );
    }
  },
  needsShared,
);

test(
  "verifies Tessera's checkpoints under its own policy, which has a witness's vkey of type 1",
  () => {
    const { policy, steps } = recording('tessera');
    const cosigned = steps.map(({ files }) => verifyHead(decoded(files['/checkpoint']), { policy }).ok);
    assert.equal(cosigned, Array(steps.length).fill(true));
  },
  needsShared,
);

test(
  "compares its heads with those of Sunlight's witness",
  async () => {
    const { logs, steps, witness_vkeys } = recording('sunlight-peer');
    const { url, play } = await replay();
    play(steps[0]);
    const peer = `[[peer]]\nvkey = ${JSON.stringify(witness_vkeys)}\nurl = "${url}"\npoll_interval = "50ms"\n`;
    const witness = await witnessOf([
      ...logs.map(({ origin, vkey }) => tableOf(origin, vkey)),
      { table: peer },
    ]);
    const results = {};
    for (const { our_head } of logs) {
      assert.is((await push(witness, requestBody(0, [], our_head))).status, 200);
    }
    const expected = { same: 'agrees', fork: 'disagrees', none: 'no_head', ahead: 'unproven' };
    await until(async () => {
      for (const { origin } of logs)
        results[origin.split('/')[1]] = (await viewOf(witness, origin)).peers[0].result;
      return Object.entries(expected).every(([name, result]) => results[name] === result);
    }).finally(() => assert.equal(results, expected));
  },
  needsShared,
);

test(
  "verifies Go's proof under ML-DSA keys, and signs the subtrees that Go asks for",
  async () => {
    const { origin, vkey, witness_vkeys, witness_mldsa_skey, files, sign_subtree } =
      recording('mldsa-subtrees');
    const trust = { logKeys: [vkey], origin, witnesses: [witness_vkeys[1]] };
    assert.ok(verifyProof(decoded(files['5.tlog-proof']), { ...trust, leaf: Buffer.from('5') }).ok);

    const [, name, key] = /^([^+]+)\+\w+\+(.*)$/.exec(witness_vkeys[1]);
    const home = await homeOf([tableOf(origin, vkey)], '--name', name);
    home.set(`mldsa_key = "${secretFile(witness_mldsa_skey)}"`);
    const witness = await home.start();
    const [, text, lines] = String(decoded(files['5.tlog-proof'])).split('\n\n');
    await push(witness, requestBody(0, [], `${text}\n\n${lines.split('\n')[0]}\n`));
    // The last is an empty subtree, which was refused when this was recorded.
    for (const { request } of sign_subtree) {
      const { status, text } = await signSubtree(witness, request);
      assert.is(status, 200, text);
      const [, start, end, hash] = /^subtree (\d+) (\d+)\n(.*)/.exec(request);
      const message = subtreeMessage(name, 0n, origin, BigInt(start), BigInt(end), decoded(hash));
      assert.ok(ml_dsa44.verify(decoded(text.split(' ')[2]).subarray(12), message, decoded(key).subarray(1)));
    }
  },
  needsShared,
);
