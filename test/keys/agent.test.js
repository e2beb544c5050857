import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { nativeSigner } from '../../dist/keys/native.js';
import { encodePublicKey, SshReader, sshStrings } from '../../dist/keys/openssh.js';
import { after, test } from '../support/harness.js';
import { witnessHome } from '../support/process.js';
import { push, pushingLog } from '../support/tlog.js';
import { seed, tempDir } from '../support/tools.js';

test("answers 503 and stores nothing when the agent's signature is wrong", async () => {
  const [dir, key, log] = [tempDir(), nativeSigner(seed(1)), pushingLog()];
  let signer = nativeSigner(seed(2));
  const agent = createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (frame) => {
        if (frame[4] !== 13) return socket.destroy();
        const request = new SshReader(frame.subarray(5));
        const [, message] = [request.string(), request.string()];
        socket.write(
          sshStrings(
            Buffer.concat([Buffer.of(14), sshStrings(sshStrings('ssh-ed25519', signer.sign(message)))]),
          ),
        );
      }),
  ).listen(join(dir, 'agent'));
  after(() => agent.close());
  writeFileSync(join(dir, 'key.pub'), encodePublicKey(key.publicKey));
  const home = await witnessHome('--key', join(dir, 'key.pub'));
  home.append(log.table);
  const witness = await home.spawn({ env: { SSH_AUTH_SOCK: join(dir, 'agent') } });
  const { status, text, headers } = await push(witness, log.body(0, 3));
  assert.equal(
    [status, text, headers.get('retry-after')],
    [503, 'ssh-agent: its signature does not verify\n', '1'],
  );
  signer = key;
  assert.is((await push(witness, log.body(0, 3))).status, 200);
});
