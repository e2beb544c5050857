import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { loadConfig } from '../../daemon/config/config.js';
import { loadImportContext } from '../../daemon/config/keys.js';
import { isBadSignature } from '../../lib/errors.js';
import { count } from '../../lib/text/values.js';
import { importItems } from '../../store/backup/import.js';
import { readItems } from '../../store/backup/sources.js';
import { CleanUp } from '../../system/clean-up.js';
import { ImportProgress } from '../import-progress.js';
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
        const progress = new ImportProgress(config, terminal);
        for await (const [id, log] of store.logs.discovered()) progress.noteListed(id, log);
        const name = file === '-' ? 'standard input' : file;
        const { tally, origin } = await importItems(target, () =>
          progress.watch(readItems(path, name, target)),
        );
        progress.warnOfLeftOut();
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
