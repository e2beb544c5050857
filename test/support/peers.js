// Other people's programs, on loopback.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { launch, succeeds } from './process.js';
import { freePort, until } from './tools.js';

export const run = (command, args, options) => succeeds(launch(command, args, options).ended);

export const untilListening = (port) =>
  until(
    () =>
      new Promise((resolve) => {
        const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy())).on('error', () =>
          resolve(false),
        );
      }),
  );

/** A real ssh-agent at `dir`/agent that holds the key `dir`/key, made if need be. */
export async function startAgent(dir) {
  const [socket, key] = [join(dir, 'agent'), join(dir, 'key')];
  if (!existsSync(key)) await run('ssh-keygen', ['-t', 'ed25519', '-N', '', '-f', key]);
  rmSync(socket, { force: true });
  const agent = launch('ssh-agent', ['-D', '-a', socket], { env: { SSH_ASKPASS: 'false' } });
  await until(() => existsSync(socket));
  await run('ssh-add', [key], { env: { SSH_AUTH_SOCK: socket } });
  return Object.assign(agent, { socket, key });
}

/** `start` runs a litebastion that admits one backend. */
export async function prepareBastion(dir) {
  const [cert, key, backends, port] = [
    join(dir, 'tls.pem'),
    join(dir, 'tls.key'),
    join(dir, 'backends'),
    await freePort(),
  ];
  const subject = ['-subj', '/CN=bastion', '-addext', 'subjectAltName=IP:127.0.0.1'];
  await run('openssl', [
    'req',
    '-x509',
    '-newkey',
    'ec',
    '-pkeyopt',
    'ec_paramgen_curve:P-256',
    '-nodes',
    '-keyout',
    key,
    '-out',
    cert,
    ...subject,
  ]);
  const address = `127.0.0.1:${port}`;
  async function start(keyHash) {
    writeFileSync(backends, `${keyHash}\n`);
    const bastion = launch('litebastion', [
      '-listen',
      address,
      '-tls-cert',
      cert,
      '-tls-key',
      key,
      '-backends',
      backends,
    ]);
    await untilListening(port);
    return bastion;
  }
  return { cert, key, address, start };
}

/** A real litewitness with the key of `agent`, which pulls its logs from the file `list`. */
export async function startLitewitness(dir, agent, list) {
  const [db, port] = [join(dir, 'litewitness.db'), await freePort()];
  await run('witnessctl', ['pull-logs', '-db', db, '-source', list]);
  return Object.assign(await launchLitewitness(db, agent, { port }), { db, url: `http://127.0.0.1:${port}` });
}

/** On a `port`, or behind a `bastion`. */
export async function launchLitewitness(db, agent, { port, bastion, name = 'test.example/w' }) {
  const [fingerprint] = /SHA256:\S+/.exec(await run('ssh-keygen', ['-l', '-f', `${agent.key}.pub`]));
  const flags = ['-db', db, '-key', fingerprint, '-name', name, '-ssh-agent', agent.socket];
  const way = bastion ? ['-bastion', bastion.address] : ['-listen', `127.0.0.1:${port}`];
  const witness = launch('litewitness', [...flags, ...way], { env: { SSL_CERT_FILE: bastion?.cert } });
  await (bastion ? until(() => witness.stderr.includes('connected to bastion')) : untilListening(port));
  return witness;
}
