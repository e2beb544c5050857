import { readKeyFile } from '../keys/key-file.js';
import { type Opening, openStore } from '../store/open.js';
import type { Config } from './config/config.js';
import type { Terminal } from './terminal.js';

export const witnessKeyOf = (config: Config): Uint8Array =>
  readKeyFile(config.key, config.ssh_agent).publicKey;

/** `run` gives the warnings that last. These two are of what this command does. */
export const openForCommand = (config: Config, terminal: Terminal, opening: Opening = {}) =>
  openStore(config, witnessKeyOf(config), {
    ...opening,
    warn: (code, message) => (code === 'new_guard' || code === 'other_user') && terminal.warn(message),
  });
