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

async function* exported(config: Config): AsyncGenerator<string | Uint8Array> {
  const { publicKey } = readKeyFile(config.key, config.ssh_agent);
  const store = await openStore(config, publicKey).catch((error) => {
    if (!(error instanceof StoreError && error.code === 'locked')) throw error;
  });
  try {
    yield* store ? exportLines(store, publicKey) : fromWitness(config);
  } finally {
    await store?.close();
  }
}

export const exportCommand = new Command('export')
  .description('write the store as JSON lines, also while the witness runs')
  .addOption(configOption())
  .option('--out <file>', 'a new file, which appears only once it is whole (default: standard output)')
  .action(async ({ config, out }: { config: string; out?: string }) => {
    const lines = exported(loadConfig(config));
    if (out === undefined) return pipeline(lines, process.stdout);
    if (existsSync(out)) throw new InputError(`${out} already exists, and export overwrites nothing`);
    const partial = `${out}.${process.pid}.partial`;
    try {
      await pipeline(lines, createWriteStream(partial, { flush: true }));
      renameSync(partial, out);
    } finally {
      rmSync(partial, { force: true });
    }
  });
