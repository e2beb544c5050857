// The real signer, and a client for its socket that shares no code with src/.
import { rmSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { after } from './harness.js';
import { launch, succeeds } from './process.js';
import { tempDir, until } from './tools.js';

export const SIGNER_MAIN = fileURLToPath(new URL('../../dist/signer/main.js', import.meta.url));

/** `wrapper` is a command line to run it under. */
export function launchSigner(args, { wrapper = [], ...options } = {}) {
  const [command, ...rest] = [...wrapper, process.execPath, SIGNER_MAIN, ...args];
  return launch(command, rest, options);
}

export function signerAt(dir) {
  let running;
  return {
    dir,
    socket: join(dir, 'socket'),
    trees: join(dir, 'trees'),
    async start(options) {
      running = launchSigner([dir], options);
      await until(() => {
        if (running.status !== undefined) throw new Error(`the signer ended: ${running.stderr}`);
        return running.stderr.includes('ready on');
      }, 30_000);
      return running;
    },
    stop: (signal) => running.stop(signal),
    import: (input, ...flags) => launchSigner([dir, '--import', '-', ...flags], { input }).ended,
  };
}

/** Runs `signer init`, and deletes the files that it names. The signer is not started. */
export async function handOver(home, dir = join(tempDir(), 'signer')) {
  const said = await succeeds(home.cli('signer', 'init', '--dir', dir));
  const deleted = /^ {2}rm (.*)$/m.exec(said)?.[1].split(' ') ?? [];
  for (const file of deleted) rmSync(file);
  return Object.assign(signerAt(dir), { said, deleted });
}

/** `ask` gives the reply, or nothing if the connection ends first. */
export function connectTo({ socket: path }) {
  const socket = connect(path).on('error', () => {});
  after(() => socket.destroy());
  const waiting = new Map();
  const closed = new Promise((resolve) => socket.on('close', () => resolve()));
  createInterface(socket)
    .on('error', () => {})
    .on('line', (line) => {
      // A kill may cut the last line short.
      const reply = line.endsWith('}') && JSON.parse(line);
      waiting.get(reply.id)?.(reply);
    });
  function ask(request) {
    const id = String(waiting.size);
    socket.write(
      `${JSON.stringify({ id, ...request }, (_, v) => (typeof v === 'bigint' ? String(v) : v))}\n`,
    );
    return Promise.race([closed, new Promise((resolve) => waiting.set(id, resolve))]);
  }
  return { socket, closed, ask };
}
