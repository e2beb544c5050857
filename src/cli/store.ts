import { type Config, storeOf } from '../daemon/config/config.js';
import { publicKeyIn } from '../daemon/config/keys.js';
import { InputError } from '../lib/errors.js';
import { StoreError } from '../store/errors.js';
import { type Opening, openStore } from '../store/open.js';
import type { Terminal } from './terminal.js';

export const witnessKeyOf = (config: Config): Uint8Array => publicKeyIn(config.key, config);

/** The warnings about what a command itself does. Those about the store's lasting state are left to `run`. */
const WARNINGS = ['new_guard', 'store_upgraded', 'damaged_history', 'oversized_entry'];

/** `anyKey` is for a command that moves no head, and so need not read the key. */
export const openForCommand = (
  config: Config,
  terminal: Terminal,
  opening: Opening & { anyKey?: true } = {},
) =>
  openStore(storeOf(config), opening.anyKey ? undefined : witnessKeyOf(config), {
    ...opening,
    warn: (code, message) => WARNINGS.includes(code) && terminal.warn(message),
  });

/** Why the store does not open, if that is something that an operator may accept. */
export function acceptable(error: unknown): StoreError {
  if (!(error instanceof StoreError)) throw error;
  if (error.code === 'damaged')
    throw new InputError('the store is damaged. Move it aside, keep its guard, and run this again.');
  if (!error.isRecoverable) throw error;
  return error;
}

/** It opens without an acceptance, so that a store that is locked or another key's stays as it is. */
export const whyStoreIsRefused = (config: Config, terminal: Terminal) =>
  openForCommand(config, terminal, { evenIfBlocked: true }).then(
    (store) => store.close().then(() => undefined),
    acceptable,
  );
