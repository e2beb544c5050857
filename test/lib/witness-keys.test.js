// A witness's key as its operator publishes it, and the lines of witnesses that we do not know.
import * as assert from 'uvu/assert';
import { verifyHead } from '../../dist/index.js';
import { test } from '../support/harness.js';
import { cli, fails, succeeds, witnessOf } from '../support/process.js';
import { cosigned, log, witness } from '../support/published.js';
import { ed25519Key, push, requestBody, statusOf } from '../support/tlog.js';
import { tempFile, until } from '../support/tools.js';
import { mockPeer } from '../support/watching.js';

const typeOne = ed25519Key('witness.example');
const logKeys = [log.key.vkey];

test("a witness's vkey of type 1 counts its cosignatures, and is one witness with its type 4", async () => {
  const policy = `log ${log.key.vkey}\nwitness w ${typeOne.vkey}\nquorum w\n`;
  assert.ok(verifyHead(cosigned(7), { policy }).ok);
  await succeeds(
    cli('verify', 'head', tempFile(cosigned(7)), '--log-key', log.key.vkey, '--witness', typeOne.vkey),
  );

  const witnesses = [typeOne.vkey, witness.vkey];
  assert.is(verifyHead(cosigned(7), { logKeys, witnesses }).cosignatures.length, 1);
  assert.not(verifyHead(cosigned(7), { logKeys, witnesses, threshold: 2 }).ok);
});

test("a plain signature by a witness's key is no cosignature, and nor is the log's own", () => {
  assert.not(verifyHead(cosigned(7, log, typeOne), { logKeys, witnesses: [typeOne.vkey] }).ok);
  const asWitness = ed25519Key(log.origin, { cosigner: true });
  assert.not(verifyHead(cosigned(7, log, asWitness), { logKeys, witnesses: logKeys }).ok);
});

test('a peer may be named by its vkey of type 1', async () => {
  const peer = await mockPeer();
  peer.hold(log.id, log.note(5));
  const ours = await witnessOf([
    log,
    { table: peer.table.replace(peer.key.vkey, ed25519Key(peer.name).vkey) },
  ]);
  await push(ours, log.body(0, 5));
  await until(async () => (await ours.api(`/logs/${log.id}`)).peers[0].result === 'agrees');
});

/** Sets a bit of the last line's base64 that belongs to no byte. */
const withStrayBit = (note) =>
  note.replace(/.(?==+\n$)/, (digit) => String.fromCharCode(digit.charCodeAt(0) + 1));

test("stray bits in a signature's base64 fail a checkpoint only if its key is known", async () => {
  const loose = withStrayBit(cosigned(7));
  assert.is.not(loose, cosigned(7));
  assert.ok(verifyHead(loose, { logKeys }).ok);
  const known = ['--log-key', log.key.vkey, '--witness', witness.vkey];
  await fails(cli('verify', 'head', tempFile(loose), ...known), 2, 'is not canonical base64');

  const ours = await witnessOf([log]);
  assert.is(await statusOf(ours, withStrayBit(log.body(0, 7))), 400);
  assert.is(await statusOf(ours, requestBody(0, [], loose.replace(/=\n$/, '\n'))), 400);
  assert.is(await statusOf(ours, requestBody(0, [], loose)), 200);
  assert.not.match((await ours.api(`/logs/${log.id}`)).head.cosigned, 'witness.example');
});
