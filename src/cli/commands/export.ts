import { createWriteStream, existsSync, renameSync, rmSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { type Command, Option } from 'commander';
import { type Config, loadConfig } from '../../daemon/config/config.js';
import { loadImportContext } from '../../daemon/config/keys.js';
import { InputError, messageOf } from '../../lib/errors.js';
import { grouped } from '../../lib/text/values.js';
import { exportLines } from '../../store/backup/export.js';
import { checkAll } from '../../store/backup/import.js';
import { retire } from '../../store/backup/retirement.js';
import { jsonItems } from '../../store/backup/sources.js';
import { isPostgres } from '../../store/database.js';
import { StoreError } from '../../store/errors.js';
import type { RecordStore } from '../../store/store.js';
import { cannotWrite, MIB, syncFolder } from '../../system/files.js';
import { configOption } from '../options.js';
import { NotRunning, SOCKET_URL, sendToWitness } from '../running.js';
import { openForCommand } from '../store.js';
import type { Terminal } from '../terminal.js';
import { litewitnessSql, logsToHandOver } from '../to-litewitness.js';

type Lines = AsyncIterable<string | Uint8Array>;
type Write = (lines: Lines) => Promise<void>;

async function* unbroken(body: Lines): Lines {
  try {
    yield* body;
  } catch {
    throw new Error('the running witness broke off, so the export is not whole. Its log says why');
  }
}

/** Its export, or why it cannot be asked. */
async function fromWitness(config: Config): Promise<Lines | Error> {
  const url = new URL(`${SOCKET_URL}/export`);
  const reply = await sendToWitness(config)(url, undefined, new AbortController().signal).catch(
    (error: Error) => error,
  );
  if (reply instanceof Error) return reply;
  if (reply.status === 200) return unbroken(reply.body);
  throw new Error(`the running witness answered ${reply.status}: ${(await text(reply.body)).trim()}`);
}

async function* withProgress(lines: Lines, terminal: Terminal): Lines {
  let bytes = 0;
  for await (const line of lines) {
    bytes += line.length;
    terminal.progress(() => `Exporting: ${grouped(Math.round(bytes / MIB))} MiB`);
    yield line;
  }
}

/** Waits for each write, so that an export is not taken for whole when its last line failed. */
const toStandardOutput =
  (terminal: Terminal): Write =>
  async (lines) => {
    for await (const line of terminal.isScreen ? lines : withProgress(lines, terminal))
      await terminal.write(line);
  };

/** Opens the file before `use` runs, so that a bad path retires nothing. */
async function withFile(
  file: string,
  terminal: Terminal,
  use: (write: Write) => Promise<void>,
): Promise<void> {
  const partial = `${file}.${process.pid}.partial`;
  if (!existsSync(dirname(file))) throw new InputError(`cannot write ${file}: there is no such folder`);
  const stop = new AbortController();
  // Or Ctrl-C would leave the partial file behind.
  void terminal.untilStopped().then(() => stop.abort());
  function explain(error: unknown): unknown {
    if (stop.signal.aborted) return new Error(`interrupted, and ${file} is not written`);
    return error instanceof Error && 'syscall' in error ? cannotWrite(file, error) : error;
  }
  try {
    await writeFile(partial, '').catch((error) => Promise.reject(explain(error)));
    await use(async (lines) => {
      const writing = pipeline(withProgress(lines, terminal), createWriteStream(partial, { flush: true }), {
        signal: stop.signal,
      });
      await writing.catch((error) => Promise.reject(explain(error)));
      renameSync(partial, file);
      await syncFolder(dirname(file));
    });
  } finally {
    rmSync(partial, { force: true });
  }
}

/** A trial import. It skips the history, since a fault there costs only that line. */
async function requireImportable(config: Config, store: RecordStore): Promise<void> {
  const target = { ...(await loadImportContext(config)), store, unproven: false };
  const lines = exportLines(store, { withoutHistory: true });
  await checkAll(target, jsonItems(lines, 'its export', target)).catch((error) => {
    throw new Error(`the store is not retired, as it would not import: ${messageOf(error)}`);
  });
}

/** It needs no key. A running witness has LevelDB's lock, and perhaps the only copy of a database's URL. */
async function backUp(config: Config, write: Write, terminal: Terminal): Promise<void> {
  const isShared = typeof config.store === 'string' && isPostgres(config.store);
  const lines = isShared ? undefined : await fromWitness(config);
  if (lines && !(lines instanceof Error)) return write(lines);
  const store = await openForCommand(config, terminal, { anyKey: true }).catch((error) => {
    const isLocked = error instanceof StoreError && error.code === 'locked';
    throw isLocked && lines && !(lines instanceof NotRunning) ? lines : error;
  });
  await write(exportLines(store)).finally(() => store.close());
}

async function moveOut(config: Config, write: Write, terminal: Terminal): Promise<void> {
  const store = await openForCommand(config, terminal, { evenIfBlocked: true });
  await retire(
    store.status,
    (handover) => write(exportLines(store, { handover })),
    () => requireImportable(config, store),
  ).finally(() => store.close());
  terminal.warn('The store is retired. Import this export into one new store, and only one.');
}

async function leaveForLitewitness(config: Config, write: Write, terminal: Terminal): Promise<void> {
  if (config.signer !== undefined)
    throw new InputError(
      'the signer may have later heads than the store. First "Go back", as docs/signer.md says',
    );
  const store = await openForCommand(config, terminal, { evenIfBlocked: true });
  await retire(
    store.status,
    () => write(litewitnessSql(config, store, (text) => terminal.warn(text))),
    () => logsToHandOver(config, store, () => undefined),
  ).finally(() => store.close());
  terminal.warn(
    'The store is retired. Give this file to sqlite3 before litewitness starts, for one database only.',
  );
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .addOption(configOption())
    .option('--out <file>', 'a new file, which appears only once it is whole (default: standard output)')
    .option('--retire', 'for a move: from now on, nothing is cosigned with this store')
    .addOption(
      new Option('--format <name>', "with --retire, litewitness is SQL for that witness's database")
        .choices(['json', 'litewitness'])
        .default('json'),
    )
    .action(async (options: { config: string; out?: string; retire?: boolean; format: string }) => {
      const { out, format } = options;
      if (format !== 'json' && !options.retire)
        throw new InputError(`--format ${format} needs --retire, or the key would run with two stores`);
      const job = options.retire ? (format === 'json' ? moveOut : leaveForLitewitness) : backUp;
      if (out !== undefined && existsSync(out))
        throw new InputError(`${out} already exists, and export overwrites nothing`);
      const config = loadConfig(options.config);
      const exportTo = (write: Write) => job(config, write, terminal);
      await (out === undefined ? exportTo(toStandardOutput(terminal)) : withFile(out, terminal, exportTo));
    });
