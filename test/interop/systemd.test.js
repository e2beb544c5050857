// The units in docs/, as far as they run without systemd.
import { chownSync, existsSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as assert from 'uvu/assert';
import { after, test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { fails, homeAt, launch, shell, succeeds } from '../support/process.js';
import { pushingLog, statusOf } from '../support/tlog.js';
import { until } from '../support/tools.js';
import { asUser, machine, needsRootAnd } from '../support/unprivileged.js';

const UNITS = [
  'docs/treewitness.service',
  'docs/treewitness-agent.service',
  'docs/treewitness-signer.service',
];
/** Stand for the units' users and groups. */
const IDS = { treewitness: 61234, 'treewitness-signer': 61235 };
const log = pushingLog();

test(
  'systemd-analyze has nothing to say about the units',
  async () => {
    const { status, stdout, stderr } = await launch('systemd-analyze', ['verify', ...UNITS]).ended;
    assert.is(stdout + stderr, '');
    assert.is(status, 0);
  },
  needsPrograms('systemd-analyze', 'ssh-agent', 'ssh-add'),
);

function unitOf({ root, read, PATH }, doc) {
  const settings = Object.fromEntries(
    [...read(doc).matchAll(/^(\w+)=(.*)$/gm)].map((match) => match.slice(1)),
  );
  const [variable, value] = settings.Environment?.split('=') ?? ['SSH_AUTH_SOCK', undefined];
  const own = settings.RuntimeDirectory
    ? join(root, 'run', settings.RuntimeDirectory)
    : join(root, 'var/lib', settings.StateDirectory);
  mkdirSync(dirname(own), { recursive: true });
  mkdirSync(own, { mode: settings.RuntimeDirectoryMode ?? settings.StateDirectoryMode });
  const [uid, gid] = [IDS[settings.User], IDS[settings.Group ?? settings.User]];
  chownSync(own, uid, gid);
  function exec(line, input) {
    const words = line.replace(/^\+/, '').replace(`\${${variable}}`, value).split(' ');
    const [command, ...args] = line.startsWith('+') ? words : [...asUser(`${uid}:${gid}`), ...words];
    return launch(command, args, { input, cwd: settings.WorkingDirectory, env: { PATH, [variable]: value } });
  }
  return { ...settings, exec };
}

const readyLine = async (running) =>
  JSON.parse((await until(() => /^.*"msg":"ready".*\n/m.exec(running.stderr), 30_000))[0]);

/** Gives a function that stops the agent. */
async function startAgent(unit, socket) {
  const pid = Number(/Agent pid (\d+)/.exec(await succeeds(unit.exec(unit.ExecStart).ended))[1]);
  let running = true;
  async function stop() {
    if (running) process.kill(pid);
    running = false;
    await until(() => !existsSync(socket));
  }
  after(stop);
  await succeeds(unit.exec(unit.ExecStartPost).ended);
  return stop;
}

test(
  "the units' commands cosign through ssh-agent, with a key that the witness's user cannot read",
  async () => {
    const host = machine();
    const [witness, agent] = UNITS.slice(0, 2).map((doc) => unitOf(host, doc));
    assert.is(agent.User, witness.User);
    const guide = host.read('docs/install.md');
    const [, key] = /^sudo ssh-keygen .* -f (\S+)$/m.exec(guide);
    const [setting, socket] = /ssh_agent = "(.*?)"/.exec(guide);
    const [init] = /treewitness init .*\.pub$/m.exec(guide.replaceAll(/ \\\n +/g, ' '));

    mkdirSync(dirname(key), { recursive: true });
    await succeeds(launch('ssh-keygen', ['-t', 'ed25519', '-N', '', '-f', key]).ended);
    await fails(witness.exec(`cat ${key}`).ended, 1, /Permission denied/);
    await succeeds(witness.exec(`${init} --listen 127.0.0.1:0`).ended);
    const home = homeAt(witness.WorkingDirectory);
    home.set(setting);
    home.append(log.table);

    const stopAgent = await startAgent(agent, socket);
    const running = witness.exec(witness.ExecStart);
    const ready = await readyLine(running);
    assert.is(await statusOf(ready, log.body(0, 5)), 200);
    await stopAgent();
    assert.is(await statusOf(ready, log.body(5, 7)), 503);
    await startAgent(agent, socket);
    assert.is(await statusOf(ready, log.body(5, 7)), 200);

    await succeeds(witness.exec(witness.ExecReload.replace('$MAINPID', running.child.pid)).ended);
    await until(() => running.stderr.includes('reloaded'));
    assert.is((await running.stop()).status, 0);
  },
  needsRootAnd('ssh-agent', 'ssh-add', 'ssh-keygen'),
);

test(
  "the manual's steps give the signer a user of its own, and the witness's user nothing but the socket",
  async () => {
    const host = machine();
    const [witness, signer] = [UNITS[0], UNITS[2]].map((doc) => unitOf(host, doc));
    assert.equal([signer.PrivateNetwork, signer.RestrictAddressFamilies], ['true', 'AF_UNIX']);
    await succeeds(witness.exec('treewitness init --name w --mldsa --listen 127.0.0.1:0').ended);
    const home = homeAt(witness.WorkingDirectory);
    home.append(log.table);
    const guide = host.read('docs/signer.md');
    const asRoot = (pattern) =>
      shell(pattern.exec(guide)[1].replace(/ (treewitness(-signer)?) /, (_, user) => ` ${IDS[user]} `)).ended;
    await succeeds(asRoot(/^sudo (install .*)/m));
    const said = await succeeds(
      witness.exec(/^sudo -u treewitness -i (.* signer init .*)/m.exec(guide)[1]).ended,
    );
    await succeeds(witness.exec(/^ {2}(rm .*)/m.exec(said)[1]).ended);
    await fails(signer.exec(signer.ExecStart).ended, 2, 'chown -R');
    await succeeds(asRoot(/^sudo (chown .*)/m));

    const signing = signer.exec(signer.ExecStart);
    await until(() => signing.stderr.includes('ready on'), 30_000);
    const ready = await readyLine(witness.exec(witness.ExecStart));
    assert.is(await statusOf(ready, log.body(0, 5)), 200);
    const dir = signer.ExecStart.split(' ').at(-1);
    for (const command of [`ls ${dir}/keys`, `cat ${dir}/trees`, `rm -f ${dir}/trees`, `touch ${dir}/lock-1`])
      assert.match((await witness.exec(command).ended).stderr, 'Permission denied', command);

    await signing.stop();
    const [, exporting, importing] =
      /^sudo -u treewitness -i (.*) > .*\nsudo -u treewitness-signer (.*) </m.exec(guide);
    await succeeds(signer.exec(importing, await succeeds(witness.exec(exporting).ended)).ended);
  },
  needsRootAnd('install'),
);
