// Most tests run a command inside their own process, where a timer, thread or socket that it left open goes unseen.
import { readdirSync } from 'node:fs';
import * as assert from 'uvu/assert';
import { fakeAgent } from '../support/agent.js';
import { servedLog, untilFollowed } from '../support/apis.js';
import { test } from '../support/harness.js';
import { homeAt, launch, MAIN } from '../support/process.js';
import { root, startRegistry } from '../support/px.js';
import { signerAt } from '../support/signer.js';
import { listOf, mldsaKey, pushingLog, statusOf } from '../support/tlog.js';
import { serve, tempDir, tempFile, until } from '../support/tools.js';
import { hook, METRICS, mockPeer } from '../support/watching.js';

test(
  'as a process of its own, every command ends by itself, also when it fails',
  async () => {
    const ran = new Set();
    function begin(...args) {
      ran.add(args[0]);
      return launch(process.execPath, [MAIN, ...args], { env: { TMPDIR: tempDir() } });
    }
    async function ends(running, status = 0) {
      await until(() => running.status !== undefined, 30_000).catch(() =>
        assert.unreachable(`it is still running: ${running.child.spawnargs.join(' ')}`),
      );
      assert.is(running.status, status, running.stderr);
      return running.stdout;
    }
    const [home, agent, pulled] = [homeAt(tempDir()), fakeAgent(), await servedLog('tlog-tiles')];
    const inHome = (...args) => begin(...args, '--config', home.config);
    // Its signatures are verified on a thread.
    const pushed = pushingLog('pushed.example', { key: mldsaKey('pushed.example') });

    const keys = ['--key', `${agent.key}.pub`, '--mldsa'];
    await ends(begin('init', '--name', 'w', '--dir', home.dir, '--listen', '127.0.0.1:0', ...keys));
    home.set(`ssh_agent = "${agent.socket}"\n${METRICS}\n${(await hook()).setting}`);
    home.append(listOf(pushed).table + (await mockPeer('peer.example', '1s')).table);
    await ends(inHome('check'));
    await ends(inHome('notify', '--test'));
    const [vkey] = JSON.parse(await ends(inHome('key', '--json'))).vkeys;

    const witness = await home.spawn();
    assert.is(await statusOf(witness, pushed.body(0, 3)), 200);
    await ends(inHome('log', 'add', '--url', pulled.url, '--vkey', pulled.key.vkey));
    await untilFollowed(witness, pulled);
    await ends(inHome('reload'));
    await ends(inHome('status'));
    await ends(inHome('run'), 1);
    const ofLog = ['--log-key', pulled.key.vkey];
    await ends(begin('audit', ...ofLog, '--log-url', pulled.url, '--witness', `${vkey}@${witness.url}`));
    const policy = tempFile(
      `log ${pulled.key.vkey} ${pulled.url}\nwitness w ${vkey} ${witness.url}\nquorum w\n`,
    );
    await ends(begin('collect', '--policy', policy));
    const file = tempFile(await ends(inHome('export')));
    witness.child.kill('SIGTERM');
    await ends(witness);

    await ends(inHome('import', file));
    await ends(inHome('recover'));
    const signer = signerAt(`${home.dir}/signer`);
    await ends(inHome('signer', 'init', '--dir', signer.dir));
    await signer.start({ env: { SSH_AUTH_SOCK: agent.socket } });
    await ends(inHome('recover', '--from-signer'));
    const broken = await serve((_, reply) => reply.writeHead(500).end());
    home.append(`${pushingLog('broken.example').table}url = "${broken.url}"`);
    await ends(inHome('run', '--once'), 1);
    await ends(begin('verify', 'head', tempFile(pulled.note()), ...ofLog));
    await ends(begin('px', 'audit', '--registry', (await startRegistry()).url, '--root-key', root.text));
    await ends(begin('demo', '--duration', '10ms'));
    const devLog = begin('dev-log', '--listen', '127.0.0.1:0');
    await until(() => devLog.stdout.includes('public_key'), 30_000);
    devLog.child.kill('SIGTERM');
    await ends(devLog);

    const commands = readdirSync('dist/cli/commands').flatMap((name) => /(.*)\.js$/.exec(name)?.[1] ?? []);
    assert.equal([...ran].sort(), commands.sort());
  },
  { deadlineMs: 180_000 },
);
