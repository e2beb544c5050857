import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashLeaf, v0, verifyConsistency, verifyInclusion } from 'treewitness';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsShared, readShared } from '../support/needs.js';
import { launch, MAIN, succeeds, witnessHome } from '../support/process.js';
import { hex, serve, tempDir, unhex } from '../support/tools.js';

const SET_CLOCK = new URL('../support/set-clock.js', import.meta.url).href;

for (const protocol of ['sigsum/v0', 'st/v0']) {
  const recording = () => JSON.parse(readShared(`recorded-${protocol.replace('/', '-')}.json`));

  test(
    `${protocol}: the real process posts the recorded cosignatures, byte for byte`,
    async () => {
      const { exchanges, log, witness } = recording();
      const keyFile = join(tempDir(), 'seed');
      writeFileSync(keyFile, witness.seed, { mode: 0o600 });
      const home = await witnessHome('--key', keyFile);
      const heads = exchanges.filter(({ path }) => path?.endsWith('to-sign'));
      const posted = [];
      let offered;
      const { url } = await serve((request, reply, body) => {
        if (request.url === offered.path) return reply.end(offered.response);
        if (request.url.endsWith('add-cosignature')) return reply.end(void posted.push(body));
        const recorded = exchanges.find((each) => each.path === request.url && each.request === body);
        reply.writeHead(recorded?.status ?? 404).end(recorded?.response);
      });
      home.append(`[[log]]\nprotocol = "${protocol}"\nurl = "${url}"\npublic_key = "${log.public_key}"`);
      for (offered of heads) {
        const env = { TEST_CLOCK: /timestamp=(\d+)/.exec(offered.response)[1] };
        await succeeds(
          launch(process.execPath, ['--import', SET_CLOCK, MAIN, 'run', '--once', '-c', home.config], { env })
            .ended,
        );
      }
      const accepted = exchanges.filter(({ about }) => about === 'accepted').map(({ request }) => request);
      // The recording ends with a head that nobody cosigned.
      assert.equal([posted.length, accepted.length], [6, 5]);
      assert.equal(posted.slice(0, 5), accepted);
    },
    needsShared,
  );

  test(
    `${protocol}: every recorded message re-encodes to the same bytes, and its proofs hold`,
    () => {
      const { exchanges, log, submitter } = recording();
      const endpoints = Object.entries(v0.endpoints({ protocol, publicKey: unhex(log.public_key) }));
      const trees = new Map();
      const seen = new Set();
      for (const { path, request = '', response, status } of exchanges) {
        if (status !== 200) continue;
        const [name, endpoint] = endpoints.find(([, each]) => each.path === path);
        const asked = endpoint.request.decode(request);
        const answer = endpoint.reply.decode(response, asked);
        assert.is(endpoint.request.encode(asked), request);
        assert.is(endpoint.reply.encode(answer, asked), response);
        seen.add(name);
        if (answer?.root) trees.set(answer.size, answer);
        if (name === 'getConsistencyProof')
          assert.ok(verifyConsistency(trees.get(asked.oldSize), trees.get(asked.newSize), answer));
        if (name === 'getInclusionProof')
          assert.ok(
            verifyInclusion(asked.leafHash, answer.leafIndex, trees.get(asked.treeSize), answer.path),
          );
        if (name === 'getLeaves')
          assert.ok(answer.every((leaf) => v0.verifyLeaf(leaf, unhex(submitter.public_key))));
      }
      assert.is(seen.size, 8);
    },
    needsShared,
  );
}

test(
  'the public heads of 2021 verify',
  () => {
    const [st, sigsum] = JSON.parse(readShared('public-logs-2021.json')).map((entry) => {
      const log = { protocol: entry.protocol, publicKey: unhex(entry.log_public_key) };
      const head = v0.endpoints(log).getTreeHeadCosigned.reply.decode(entry.response);
      assert.ok(v0.verifyTreeHead(log, head, head.signature));
      return { ...entry, log, head };
    });
    const [leaf] = v0.endpoints(st.log).getLeaves.reply.decode(st.leaves);
    assert.is(hex(hashLeaf(v0.encodeLeaf(leaf))), hex(st.head.root));
    assert.ok(
      v0.verifyTreeHead(
        sigsum.log,
        sigsum.head,
        sigsum.head.cosignatures[0].signature,
        unhex(sigsum.witness_public_key),
      ),
    );
  },
  needsShared,
);

const bytes = (text) => Buffer.from(text ?? '', 'base64');

function merkleCases(name) {
  // Sizes reach 2^64 - 1, which JSON.parse would round.
  const lines = readShared(name)
    .trim()
    .replace(/": (\d+)/g, '": "$1"')
    .split('\n');
  assert.is(lines.length, 98);
  return lines
    .map((line) => JSON.parse(line))
    .map((each) => ({ ...each, proof: (each.proof ?? []).map(bytes) }));
}

test(
  'passes the Merkle inclusion set',
  () => {
    for (const { leafIdx, treeSize, root, leafHash, proof, desc, wantErr } of merkleCases(
      'merkle-inclusion.jsonl',
    )) {
      assert.is(
        verifyInclusion(
          bytes(leafHash),
          BigInt(leafIdx),
          { size: BigInt(treeSize), root: bytes(root) },
          proof,
        ),
        !wantErr,
        desc,
      );
    }
  },
  needsShared,
);

test(
  'passes the Merkle consistency set',
  () => {
    for (const { size1, size2, root1, root2, proof, desc, wantErr } of merkleCases(
      'merkle-consistency.jsonl',
    )) {
      const [older, newer] = [
        { size: BigInt(size1), root: bytes(root1) },
        { size: BigInt(size2), root: bytes(root2) },
      ];
      // One valid case has roots that are not hashes, and we refuse those.
      assert.is(verifyConsistency(older, newer, proof), !wantErr && older.root.length === 32, desc);
    }
  },
  needsShared,
);
