import { readKeyFile } from '../keys/key-file.js';
import { type Opening, openStore } from '../store/open.js';
import type { Config } from './config/config.js';
import { warn } from './output.js';

export const witnessKeyOf = (config: Config): Uint8Array =>
  readKeyFile(config.key, config.ssh_agent).publicKey;

/** `run` gives the warnings that last. A new guard is news only once, so whoever makes it must tell. */
export const openForCommand = (config: Config, opening: Opening = {}) =>
  openStore(config, witnessKeyOf(config), {
    ...opening,
    warn: (code, message) => code === 'new_guard' && warn(message),
  });
