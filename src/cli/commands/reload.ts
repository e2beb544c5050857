import type { Command } from 'commander';
import { InputError } from '../../lib/errors.js';
import { count } from '../../lib/text/numbers.js';
import { loadConfig } from '../config/config.js';
import { configOption } from '../options.js';
import { reload, warnOfRestart } from '../running.js';
import type { Terminal } from '../terminal.js';

export const define = (command: Command, terminal: Terminal) =>
  command.addOption(configOption()).action(async (options: { config: string }) => {
    const reloading = await reload(loadConfig(options.config));
    if ('refusal' in reloading)
      throw new InputError(`the witness keeps its old config: ${reloading.refusal}`);
    terminal.say(`Reloaded. The witness serves ${count(reloading.logs, 'log')}.`);
    warnOfRestart(reloading, terminal);
  });
