import type { Command } from 'commander';
import { type Config, loadConfig } from '../../daemon/config/config.js';
import { FormatError, InputError } from '../../lib/errors.js';
import { count } from '../../lib/text/values.js';
import { configOption } from '../options.js';
import { reload, warnOfUnapplied } from '../running.js';
import type { Terminal } from '../terminal.js';

function loadOrKeep(file: string): Config {
  try {
    return loadConfig(file);
  } catch (error) {
    throw error instanceof FormatError
      ? new InputError(`${error.message}. A running witness keeps its old config`)
      : error;
  }
}

export const define = (command: Command, terminal: Terminal) =>
  command.addOption(configOption()).action(async (options: { config: string }) => {
    const reloading = await reload(loadOrKeep(options.config));
    if ('refusal' in reloading)
      throw new InputError(`the witness keeps its old config: ${reloading.refusal}`);
    terminal.say(`Reloaded. The witness serves ${count(reloading.logs, 'log')}.`);
    warnOfUnapplied(reloading, terminal);
  });
