import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { loadConfig } from '../../daemon/config/config.js';
import { loadImportContext } from '../../daemon/config/keys.js';
import { isBadSignature } from '../../lib/errors.js';
import { count, grouped } from '../../lib/text/values.js';
import type { Named } from '../../service/logs/known-log.js';
import { importItems } from '../../store/backup/import.js';
import type { Item } from '../../store/backup/items.js';
import { readItems } from '../../store/backup/sources.js';
import { CleanUp } from '../../system/clean-up.js';
import { configOption, jsonOption } from '../options.js';
import { openForCommand } from '../store.js';
import type { Terminal } from '../terminal.js';

interface Options {
  config: string;
  unproven?: boolean;
  asPins?: boolean;
  json?: boolean;
}

const NOT_RETIRED =
  'This export does not show that its store was retired. If that store has cosigned since, or runs again, the key could cosign a fork.';

const TELL_SIGNER =
  'Unless the signer has these heads already, give it a new export: treewitness-signer DIR --import FILE';

const MAX_NAMED = 20;

/** Shows the progress of both readings, and collects the logs that nothing would serve. */
class ImportProgress {
  readonly unserved: Named[] = [];
  readonly #known: Set<string>;
  readonly #terminal: Terminal;
  #total: number | undefined;

  /** `known` has the ids of the config's logs, and of those that lists have brought. */
  constructor(known: Set<string>, terminal: Terminal) {
    this.#known = known;
    this.#terminal = terminal;
  }

  async *watch(items: AsyncIterable<Item>): AsyncGenerator<Item> {
    const total = this.#total;
    let heads = 0;
    for await (const item of items) {
      if (total === undefined) this.#collect(item);
      if (item.type === 'head') heads++;
      this.#terminal.progress(() =>
        total === undefined
          ? `Checking: ${count(heads, 'head')}`
          : `Storing: ${grouped(heads)} of ${count(total, 'head')}`,
      );
      yield item;
    }
    this.#total = heads;
  }

  /** A file brings a listed log before its head. */
  #collect(item: Item): void {
    if (item.type === 'log') this.#known.add(item.id);
    if (item.type !== 'head' || this.#known.has(item.id)) return;
    // A part of a string would keep the whole line in memory.
    this.unserved.push({
      id: item.id,
      name: structuredClone(item.origin ?? `${item.head.protocol} log ${item.id}`),
    });
  }

  warnOfUnserved(): void {
    const { length } = this.unserved;
    if (length === 0) return;
    const names = this.unserved.slice(0, MAX_NAMED).map(({ name }) => name);
    if (length > MAX_NAMED) names.push(`and ${grouped(length - MAX_NAMED)} more, which --json lists`);
    this.#terminal.warn(
      `the config lacks ${count(length, 'log')} of this file. The heads are kept, but nothing is cosigned until \`treewitness log add\` brings them, or a list with the keys that they had:`,
      names,
    );
  }
}

/** An import reads its file twice, which a pipe does not allow. */
async function asFile(file: string, stdin: Readable, cleanUp: CleanUp): Promise<string> {
  if (file !== '-' && !statSync(file, { throwIfNoEntry: false })?.isFIFO()) return file;
  const folder = mkdtempSync(join(tmpdir(), 'treewitness-import-'));
  cleanUp.add(() => rmSync(folder, { recursive: true }));
  const copy = join(folder, 'input');
  await pipeline(file === '-' ? stdin : createReadStream(file), createWriteStream(copy));
  return copy;
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .argument('<file>', '"-" for standard input')
    .addOption(configOption())
    .option(
      '--unproven',
      'move a log that we hold or have pinned on to a later head that lacks our cosignature',
    )
    .option('--as-pins', "for a new key: take the heads in an old witness key's export on trust")
    .addOption(jsonOption())
    .action(async (file: string, options: Options) => {
      const config = loadConfig(options.config);
      const known = await loadImportContext(config, options.asPins);
      const cleanUp = new CleanUp();
      try {
        const path = await asFile(file, terminal.host.stdin, cleanUp);
        const store = await openForCommand(config, terminal, { evenIfBlocked: true });
        cleanUp.add(() => store.close());
        const target = {
          ...known,
          store,
          unproven: options.unproven ?? false,
          warn: (text: string) => terminal.warn(text),
        };
        const ids = new Set([...config.logs, ...config.switchedOff].map(({ id }) => id));
        for await (const [id] of store.logs.discovered()) ids.add(id);
        const progress = new ImportProgress(ids, terminal);
        const name = file === '-' ? 'standard input' : file;
        const { tally, origin } = await importItems(target, () =>
          progress.watch(readItems(path, name, target)),
        );
        progress.warnOfUnserved();
        if (origin && !origin.handover && tally.advanced > 0) terminal.warn(NOT_RETIRED);
        if (config.signer !== undefined && tally.advanced > 0) terminal.warn(TELL_SIGNER);
        if (options.json) terminal.printJson({ ...tally, not_in_config: progress.unserved });
        else
          terminal.say(
            `${options.asPins ? `Pinned ${count(tally.advanced, 'log')}` : `Moved ${count(tally.advanced, 'log')} forward`}; ${tally.unchanged} had nothing newer. Read ${count(tally.logs, 'listed log')}, and added ${count(tally.evidence, 'evidence record')}.`,
          );
      } catch (error) {
        // A failed check, not unreadable input.
        throw isBadSignature(error) ? new Error(error.message) : error;
      } finally {
        await cleanUp.run();
      }
    });
