// The units in docs/, as far as they run without systemd.
import { chownSync, existsSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { after } from './harness.js';
import { launch, succeeds } from './process.js';
import { until } from './tools.js';
import { asUser } from './unprivileged.js';

/** Stand for the units' users and groups. */
export const IDS = { treewitness: 61234, 'treewitness-signer': 61235 };

/** `text` has the machine's paths. */
export function unitOf({ root, env }, text) {
  const settings = Object.fromEntries([...text.matchAll(/^(\w+)=(.*)$/gm)].map((match) => match.slice(1)));
  const [variable, value] = settings.Environment?.split('=') ?? ['SSH_AUTH_SOCK', undefined];
  const [uid, gid] = [IDS[settings.User], IDS[settings.Group ?? settings.User]];
  function exec(line, input) {
    const words = line.replace(/^\+/, '').replace(`\${${variable}}`, value).split(' ');
    const [command, ...args] = line.startsWith('+') ? words : [...asUser(`${uid}:${gid}`), ...words];
    return launch(command, args, {
      input,
      cwd: settings.WorkingDirectory,
      env: { ...env, [variable]: value },
    });
  }

  /** Gives the running program. */
  async function start() {
    const own = settings.RuntimeDirectory
      ? join(root, 'run', settings.RuntimeDirectory)
      : join(root, 'var/lib', settings.StateDirectory);
    mkdirSync(dirname(own), { recursive: true });
    mkdirSync(own, { recursive: true, mode: settings.RuntimeDirectoryMode ?? settings.StateDirectoryMode });
    chownSync(own, uid, gid);
    const running = exec(settings.ExecStart);
    if (settings.Type === 'forking') return startAgent(running);
    await until(() => running.status !== undefined || /"ready"|ready on/.test(running.stderr), 30_000);
    if (running.status !== undefined) throw new Error(running.stderr);
    return running;
  }

  async function startAgent(parent) {
    let pid = Number(/Agent pid (\d+)/.exec(await succeeds(parent.ended))[1]);
    async function stop() {
      if (pid) process.kill(pid);
      pid = undefined;
      await until(() => !existsSync(value));
    }
    after(stop);
    await succeeds(exec(settings.ExecStartPost).ended);
    return { stop };
  }
  return { ...settings, exec, start };
}
