import type { Config } from '../daemon/config/config.js';
import { readKeyFile } from '../keys/files/ed25519.js';
import { type Opening, openStore } from '../store/open.js';
import type { Terminal } from './terminal.js';

export const witnessKeyOf = (config: Config): Uint8Array =>
  readKeyFile(config.key, config.ssh_agent).publicKey;

/** The warnings about what a command itself does. Those about the store's lasting state are left to `run`. */
const WARNINGS = ['new_guard', 'other_user', 'damaged_history', 'oversized_entry'];

export const openForCommand = (config: Config, terminal: Terminal, opening: Opening = {}) =>
  openStore(config, witnessKeyOf(config), {
    ...opening,
    warn: (code, message) => WARNINGS.includes(code) && terminal.warn(message),
  });
