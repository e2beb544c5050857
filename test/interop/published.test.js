// Keys, checkpoints and proofs as their owners publish them.
import * as assert from 'uvu/assert';
import { verifyHead, verifyProof } from '../../dist/index.js';
import { test } from '../support/harness.js';
import { needsShared, readShared, sharedPath } from '../support/needs.js';
import { cli, fails, succeeds, witnessOf } from '../support/process.js';
import { cosignatureTime, push, requestBody } from '../support/tlog.js';
import { base64 } from '../support/tools.js';

const published = (name) => readShared(`published/${name}`);
const pathOf = (name) => sharedPath(`published/${name}`);
const sigstoreKeys = () =>
  JSON.parse(published('sigstore-tlogs.json')).tlogs.map(({ publicKey }) => publicKey.rawBytes);

test(
  "verifies the Pixel log's checkpoint by its PEM file, and counts the two Armored Witnesses on it",
  async () => {
    const vkeys = published('armored-witnesses.txt').trim().split('\n');
    assert.is(vkeys.length, 16);
    const verify = (...flags) =>
      cli('verify', 'head', pathOf('pixel.checkpoint'), '--log-key', pathOf('pixel.pem'), ...flags);
    const witnesses = vkeys.flatMap((vkey) => ['--witness', vkey]);
    assert.match(await succeeds(verify(...witnesses, '--threshold', '2')), '2 of 16');
    await fails(verify(...witnesses, '--threshold', '3'), 1, '2 of 16');

    const lines = vkeys.map((vkey, index) => `witness w${index} ${vkey}\n`).join('');
    const policy = `${lines}group armored 2 ${vkeys.map((_, index) => `w${index}`).join(' ')}\nquorum armored\n`;
    assert.ok(verifyHead(published('pixel.checkpoint'), { policy, logKeys: [published('pixel.pem')] }).ok);
  },
  needsShared,
);

test(
  "cosigns the Pixel log and Rekor under their published keys, which it then shows as omniwitness's vkeys",
  async () => {
    const [rekorV1, rekorV2] = sigstoreKeys();
    const logs = [
      [published('pixel.checkpoint'), published('pixel.pem')],
      [published('rekor-v1.checkpoint'), rekorV1],
      ['log2025-1.rekor.sigstore.dev\n', rekorV2],
    ];
    const witness = await witnessOf(
      logs.map(([note, key]) => ({
        table: `[[log]]\nprotocol = "tlog"\norigin = "${note.split('\n')[0]}"\npublic_key = '''${key}'''`,
      })),
    );
    for (const [note, key] of logs.slice(0, 2)) {
      assert.ok(verifyHead(note, { logKeys: [key] }).ok);
      assert.ok(
        cosignatureTime(witness.vkeys[0], note, (await push(witness, requestBody(0, [], note))).text),
      );
    }
    const known = JSON.parse(readShared('public-logs.json'));
    for (const { name, keys } of (await witness.api('/logs')).items)
      assert.equal(keys, [known.find(({ origin }) => origin === name).vkey]);
  },
  needsShared,
);

test(
  "gives Sigstore's verdict on each of its 18 proofs, by the log's vkey and by its SPKI",
  () => {
    const cases = published('sigstore-proofs.jsonl')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    assert.is(cases.length, 18);
    function verdict({ proof, leaf_hash }, key) {
      try {
        return verifyProof(proof, { logKeys: [key], leafHash: leaf_hash }).ok;
      } catch (error) {
        assert.is(error.name, 'FormatError');
        return false;
      }
    }
    for (const each of cases) {
      const typed = Buffer.from(/^[^+]+\+\w+\+(.*)$/.exec(each.vkey)[1], 'base64');
      const spki = typed[0] === 2 ? sigstoreKeys()[0] : `MCowBQYDK2VwAyEA${base64(typed.subarray(1))}`;
      assert.equal([verdict(each, each.vkey), verdict(each, spki)], [each.valid, each.valid], each.case);
    }
  },
  needsShared,
);

test(
  "verifies a real witness's ML-DSA cosignature on a CT checkpoint",
  () => {
    const note = published('ct-mldsa.checkpoint');
    const logKeys = readShared('log-list-staging.txt').match(/(?<=^vkey )coachandhorses2026h1.*/m);
    const trust = { logKeys: [...logKeys], witnesses: [published('ct-mldsa-witness.vkey')] };
    assert.equal(
      verifyHead(note, trust).cosignatures.map(({ time, counts }) => [time, counts]),
      [[1785704691n, true]],
    );
    assert.not(verifyHead(note.replace('a8RCSQAAAABqb7Dz', 'a8RCSQAAAABqb7Dy'), trust).ok);
  },
  needsShared,
);
