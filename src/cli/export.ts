import { createWriteStream, existsSync, renameSync, rmSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { Command } from 'commander';
import { exportLines } from '../backup/export.js';
import { type Config, loadConfig } from '../config/config.js';
import { InputError } from '../files.js';
import { socketPath } from '../http/local-socket.js';
import { sendToSocket } from '../pull/send.js';
import { readKeyFile } from '../signer/key-file.js';
import { StoreError } from '../store/database.js';
import { openStore } from '../store/open.js';
import { configOption } from './options.js';

/** A running witness holds LevelDB's lock, and so must read the store for us. */
async function* fromWitness(config: Config): AsyncGenerator<Uint8Array> {
  const send = sendToSocket(socketPath(config.localState));
  const { status, body } = await send(
    new URL('http://localhost/export'),
    undefined,
    new AbortController().signal,
  );
  if (status !== 200) throw new Error(`the running witness answered ${status}`);
  yield* body;
}

type Lines = AsyncIterable<string | Uint8Array>;

async function writeWhole(file: string, lines: Lines): Promise<void> {
  const partial = `${file}.${process.pid}.partial`;
  try {
    await pipeline(lines, createWriteStream(partial, { flush: true }));
    renameSync(partial, file);
  } finally {
    rmSync(partial, { force: true });
  }
}

export const exportCommand = new Command('export')
  .description('write the store as JSON lines, also while the witness runs')
  .addOption(configOption())
  .option('--out <file>', 'a new file, which appears only once it is whole (default: standard output)')
  .option('--retire', 'for a move: afterwards, no witness starts on this store')
  .action(async (options: { config: string; out?: string; retire?: boolean }) => {
    const { out, retire } = options;
    if (out !== undefined && existsSync(out))
      throw new InputError(`${out} already exists, and export overwrites nothing`);
    const config = loadConfig(options.config);
    const { publicKey } = readKeyFile(config.key, config.ssh_agent);
    const store = await openStore(config, publicKey).catch((error) => {
      if (retire || !(error instanceof StoreError && error.code === 'locked')) throw error;
    });
    try {
      const lines: Lines = store ? exportLines(store, publicKey) : fromWitness(config);
      await (out === undefined ? pipeline(lines, process.stdout) : writeWhole(out, lines));
      if (retire)
        await store?.hold('was retired when its state moved elsewhere. To move back, import a new export.');
    } finally {
      await store?.close();
    }
  });
