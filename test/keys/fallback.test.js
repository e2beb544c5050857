// The real process, where sodium-native does not load.
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { homeAt, homeOf, launch, MAIN, succeeds } from '../support/process.js';
import { cosignatureTime, push, pushingLog, statusOf } from '../support/tlog.js';
import { tempDir } from '../support/tools.js';
import { withUnloadable } from '../support/unloadable.js';

const log = pushingLog();

test('without sodium-native, a new witness cosigns a push and refuses a bad signature', async () => {
  const [home, options] = [homeAt(tempDir()), withUnloadable('sodium-native')];
  const init = [MAIN, 'init', '--name', 'test.example/w', '--dir', home.dir, '--listen', '127.0.0.1:0'];
  await succeeds(launch(process.execPath, init, options).ended);
  home.append(log.table);
  const witness = await home.spawn(options);
  assert.is(witness.ready.ed25519, 'node:crypto');

  const [vkey] = (await witness.api('/witness')).vkeys;
  assert.ok(cosignatureTime(vkey, log.note(5), (await push(witness, log.body(0, 5))).text));
  assert.is(await statusOf(witness, log.body(5, 7, 'signed\n').replace('signed', 'forged')), 403);
  assert.is((await witness.stop()).status, 0);
  assert.not.match(witness.stderr, 'the verifier thread has failed');
});

test('where sodium-native loads, the witness uses it and says so', async () => {
  const witness = await (await homeOf([log])).start();
  assert.is(witness.ready.ed25519, 'libsodium');
});
