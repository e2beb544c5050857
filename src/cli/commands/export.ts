import { createWriteStream, existsSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { InputError } from '../../lib/errors.js';
import { exportLines } from '../../store/backup/export.js';
import { retire } from '../../store/backup/retirement.js';
import { StoreError } from '../../store/errors.js';
import { syncFolder } from '../../system/files.js';
import { sendToSocket } from '../../system/send.js';
import { type Config, loadConfig } from '../config/config.js';
import { socketPath } from '../local-socket.js';
import { configOption } from '../options.js';
import { openForCommand, witnessKeyOf } from '../store.js';
import type { Terminal } from '../terminal.js';

/** A running witness holds LevelDB's lock, and so must read the store for us. */
async function* fromWitness(config: Config): AsyncGenerator<Uint8Array> {
  const send = sendToSocket(socketPath(config.localState));
  const { status, body } = await send(
    new URL('http://localhost/export'),
    undefined,
    new AbortController().signal,
  );
  if (status !== 200) throw new Error(`the running witness answered ${status}: ${(await text(body)).trim()}`);
  yield* body;
}

type Write = (lines: AsyncIterable<string | Uint8Array>) => Promise<void>;

/** Waits for each write, so that an export is not taken for whole when its last line failed. */
const toStandardOutput =
  ({ host }: Terminal): Write =>
  async (lines) => {
    for await (const line of lines) {
      await new Promise<void>((resolve, reject) =>
        host.stdout.write(line, (error) => (error ? reject(error) : resolve())),
      );
    }
  };

/** Opens the file before `use` runs, so that a bad path retires nothing. */
async function withFile(file: string, use: (write: Write) => Promise<void>): Promise<void> {
  const partial = `${file}.${process.pid}.partial`;
  if (!existsSync(dirname(file))) throw new InputError(`cannot write ${file}: there is no such folder`);
  try {
    writeFileSync(partial, '');
    await use(async (lines) => {
      await pipeline(lines, createWriteStream(partial, { flush: true }));
      renameSync(partial, file);
      await syncFolder(dirname(file));
    });
  } finally {
    rmSync(partial, { force: true });
  }
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .addOption(configOption())
    .option('--out <file>', 'a new file, which appears only once it is whole (default: standard output)')
    .option('--retire', 'for a move: from now on, nothing is cosigned with this store')
    .action(async (options: { config: string; out?: string; retire?: boolean }) => {
      const { out, retire: retiring = false } = options;
      if (out !== undefined && existsSync(out))
        throw new InputError(`${out} already exists, and export overwrites nothing`);
      const config = loadConfig(options.config);
      const publicKey = witnessKeyOf(config);
      const store = await openForCommand(config, terminal, { evenIfHeld: retiring }).catch((error) => {
        if (retiring || !(error instanceof StoreError && error.code === 'locked')) throw error;
      });
      function exportTo(write: Write): Promise<void> {
        if (!store) return write(fromWitness(config));
        if (!retiring) return write(exportLines(store, publicKey));
        return retire(store.standing, (handover) => write(exportLines(store, publicKey, handover)));
      }
      try {
        await (out === undefined ? exportTo(toStandardOutput(terminal)) : withFile(out, exportTo));
        if (retiring)
          terminal.warn('The store is retired. Import this export into one new store, and only one.');
      } finally {
        await store?.close();
      }
    });
