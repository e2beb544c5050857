// Runs the blocks of docs/guide.md as they are written, as root, in a folder that stands for the machine.
// sudo, useradd and systemctl are stand-ins, and every name and port is one of loopback.
import { chmodSync, cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { readDoc } from './docs.js';
import { launch, succeeds } from './process.js';
import { IDS, unitOf } from './systemd.js';
import { freePort, serve, tempDir } from './tools.js';
import { asUser } from './unprivileged.js';

/** The shell blocks under each heading. */
export const BLOCKS = new Map(
  readDoc('docs/guide.md')
    .split(/^#{2,3} (?:\d+\. )?/m)
    .map((section) => [
      section.split('\n')[0],
      [...section.matchAll(/^```sh\n([^`]*)```/gm)].map((match) => match[1]),
    ])
    .filter(([, blocks]) => blocks.length > 0),
);

const shims = (root, control) => ({
  sudo: `
if [ "$1" = -u ]; then
  user=$2; shift 2
  if [ "$1" = -i ]; then cd ${root}/var/lib/$user; shift; fi
  [ $user = treewitness ] && id=${IDS.treewitness} || id=${IDS['treewitness-signer']}
  exec ${asUser(`$id:${IDS.treewitness}`).join(' ')} "$@"
fi
case $1 in install | chown)
  for word; do
    shift
    case $word in ${Object.entries(IDS)
      .map(([name, id]) => `${name}) word=${id};;`)
      .join(' ')} esac
    set -- "$@" "$word"
  done
esac
exec "$@"`,
  useradd: `case "$*" in *--create-home*) install -d -o ${IDS.treewitness} -m 700 "$4";; esac`,
  systemctl: `exec curl -sS --noproxy '*' --fail-with-body --data "$*" ${control}`,
});

/** This build, packed without being built again. */
async function pack(cwd) {
  const copy = tempDir();
  for (const name of ['dist', 'docs', 'node_modules'])
    cpSync(name, join(copy, name), {
      recursive: true,
      verbatimSymlinks: true,
      filter: (path) => !path.includes('.cache'),
    });
  writeFileSync(
    join(copy, 'package.json'),
    JSON.stringify({ ...JSON.parse(readDoc('package.json')), scripts: {} }),
  );
  await succeeds(launch('npm', ['pack', '--silent', '--pack-destination', cwd], { cwd: copy }).ended);
}

/** `names` has what stands for the guide's hosts. `services` starts those that are not ours. */
export async function followingGuide(root, { names, services = {}, env: given }) {
  for (const folder of [
    'bin',
    'etc/systemd/system',
    'etc/cron.daily',
    'etc/nginx/conf.d',
    'var/lib',
    'var/backups',
  ])
    mkdirSync(join(root, folder), { recursive: true });
  chmodSync(root, 0o755);
  cpSync(process.execPath, join(root, 'bin/node'));
  const port = await freePort();
  const PATH = `${root}/bin:${process.env.PATH}`;
  const env = {
    ...given,
    PATH,
    npm_config_prefix: root,
    npm_config_offline: 'true',
    npm_config_cache: tempDir(),
  };
  function localised(text) {
    const local = Object.entries({ ...names, ':7380': `:${port}` })
      .reduce((all, [name, ours]) => all.replaceAll(name, ours), text)
      .replace(/(?<![\w.])\/(etc|run|var)\//g, (path) => root + path);
    assert.not.match(local, /(https?:\/\/|bastions = \[")(?!127\.0\.0\.1)/);
    return local;
  }

  const unit = (name) =>
    unitOf({ root, env }, localised(readFileSync(`${root}/etc/systemd/system/${name}.service`, 'utf8')));
  const running = new Map();
  async function systemctl(verb, ...words) {
    for (const name of words.filter((word) => word !== '--now')) {
      if (verb === 'try-restart' && !running.has(name)) continue;
      await running.get(name)?.stop();
      running.delete(name);
      if (verb !== 'disable') running.set(name, await (services[name] ?? unit(name).start)());
    }
  }
  const control = await serve((_, reply, body) =>
    systemctl(...body.split(' ')).then(
      () => reply.end(),
      (error) => reply.writeHead(500).end(error.stack),
    ),
  );
  for (const [name, script] of Object.entries(shims(root, control.url)))
    writeFileSync(join(root, 'bin', name), `#!/bin/sh -e\n${script}\n`, { mode: 0o755 });
  await pack(root);

  const helpers = BLOCKS.get('Install')[1];
  const shell = (lines) =>
    launch('bash', ['-eo', 'pipefail', '-c', localised(helpers + lines)], { cwd: root, env }).ended;
  /** Gives what the blocks under these headings print. */
  async function follow(...headings) {
    let printed = '';
    for (const heading of headings) {
      for (const block of BLOCKS.get(heading)) {
        const { status, stdout, stderr } = await shell(
          block.replace(/tw init .*/, '$& --listen 127.0.0.1:7380'),
        );
        assert.is(status, 0, `${heading}: ${stdout}${stderr}`);
        printed += stdout + stderr;
      }
    }
    return printed;
  }
  return { follow, shell, unit, systemctl, running, port };
}
