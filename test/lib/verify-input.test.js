// Where the `verify` commands get their files and keys.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { encodePublicKey } from '../../dist/keys/files/openssh.js';
import { test } from '../support/harness.js';
import { cli, fails, launch, MAIN, succeeds, witnessOf } from '../support/process.js';
import { cosigned, EVIDENCE, LEAF, log, POLICY, TLOG_PROOF, witness } from '../support/published.js';
import { push } from '../support/tlog.js';
import { hex, savedForms, tempDir, tempFile } from '../support/tools.js';

const verifyWith = (options, ...args) => launch(process.execPath, [MAIN, 'verify', ...args], options).ended;

test('verify reads standard input, up to its limit', async () => {
  const piped = (input, kind, ...flags) =>
    verifyWith({ input }, kind, '-', '--policy', tempFile(POLICY), ...flags);
  await Promise.all([
    succeeds(piped(savedForms(cosigned(7))[4], 'head')),
    succeeds(piped(TLOG_PROOF, 'proof', '--leaf', tempFile(LEAF))),
    succeeds(piped(JSON.stringify(EVIDENCE), 'evidence')),
    fails(piped('', 'head'), 2, 'standard input: it is empty'),
    fails(piped(' '.repeat(2 ** 20 + 1), 'proof'), 2, 'standard input is larger than the limit of 1 MiB'),
  ]);
});

test("verify takes the JSON that a log's page links to", async () => {
  const ours = await witnessOf([log]);
  for (const body of [log.body(0, 3), log.body(3, 5), log.fork().body(5, 5)]) await push(ours, body);
  const policy = tempFile(`log ${log.key.vkey}\nwitness w ${ours.vkeys[0]}\nquorum w\n`);
  for (const [kind, path, shown] of [
    ['head', '', /size\s+5/],
    ['head', '/history/3', /size\s+3/],
    ['head', '/history?limit=1000', /item 1[\s\S]*size\s+5[\s\S]*item 2[\s\S]*size\s+3/],
    ['evidence', '/evidence/1', /two\s+different/],
    ['evidence', '/evidence', /item 1[\s\S]*two\s+different/],
  ]) {
    const file = tempFile(await (await fetch(`${ours.url}/api/v1/logs/${log.id}${path}`)).text());
    assert.match(await succeeds(cli('verify', kind, file, '--policy', policy)), shown);
  }
});

test('--log-key takes an OpenSSH file or line, but no file in place of a key', async () => {
  const [line, head] = [`${encodePublicKey(log.key.publicKey)} a+comment`, tempFile(cosigned(7))];
  for (const key of [line, tempFile(savedForms(`# ours\n${line}\n`)[4])])
    await succeeds(cli('verify', 'head', head, '--log-key', key));
  await fails(cli('verify', 'head', head, '--log-key', 'missing.pub'), 2, 'cannot read missing.pub');
  const [cwd, another] = [tempDir(), hex(witness.publicKey)];
  writeFileSync(join(cwd, another), line);
  await fails(verifyWith({ cwd }, 'head', head, '--log-key', another), 1, 'NOT verified');
});

test('errors name the flag or the file, and --json has a signed head that lacks its quorum', async () => {
  const [head, policy] = [tempFile(log.note(7)), tempFile('log')];
  await fails(cli('verify', 'head', head, '--log-key', witness.vkey), 2, 'treewitness: --log-key has type 4');
  for (const command of [['verify', 'head', head], ['audit']])
    await fails(cli(...command, '--policy', policy), 2, `treewitness: ${policy}: line 1: expected`);
  const { stdout } = await cli('verify', 'head', head, '--policy', tempFile(POLICY), '--json');
  const report = JSON.parse(stdout);
  assert.equal([report.ok, report.log_id, report.head.signed], [false, log.id, log.note(7)]);
});
