import { join } from 'node:path';
import type { Command } from 'commander';
import { DEFAULT_LISTEN, loadConfig, storeOf } from '../../daemon/config/config.js';
import { toHex } from '../../lib/encoding.js';
import { createStore } from '../../store/open.js';
import { nextSecond } from '../../system/time.js';
import { warnOfFormerName } from '../former-name.js';
import { collect, commandFor, configOption, DEFAULT_CONFIG } from '../options.js';
import { type InitOptions, initialise } from '../set-up.js';
import { witnessKeyOf } from '../store.js';
import type { Terminal } from '../terminal.js';

const IMPORT_FIRST =
  'The store is empty. If this key has cosigned before, run `treewitness import` first, or it could cosign a fork.';

const NEW_URL =
  'The bastion key is new, and so is your URL there. To keep that of a litewitness, set bastion_key to the file of the private witness key.';

export const define = (command: Command, terminal: Terminal) =>
  command
    .option('--name <name>', "the witness's name, such as witness.example.org/w1")
    .option('--dir <folder>', "where to put them (default: the config's folder)")
    .option('--key <file>', 'use this key instead of a new one; a .pub file for a key in ssh-agent')
    .option('--listen <address>', `where to serve (default: ${DEFAULT_LISTEN}, or nowhere with --bastion)`)
    .option('--mldsa', 'also make an ML-DSA-44 key, and cosign checkpoints with both')
    .option('--bastion <host>', 'make a bastion key, and serve through this bastion (repeatable)', collect)
    .option('--store <place>', 'a folder, or a postgres:// URL (default: data)')
    .option('--store-only', 'only make the empty store that an existing config names')
    .addOption(configOption())
    .action(async (options: InitOptions & { dir?: string; storeOnly?: boolean; config: string }) => {
      if (options.storeOnly) {
        const config = loadConfig(options.config);
        await (await createStore(storeOf(config), witnessKeyOf(config), await nextSecond())).close();
        return terminal.say(IMPORT_FIRST);
      }
      const configFile = options.dir === undefined ? options.config : join(options.dir, DEFAULT_CONFIG);
      const { name, keyFile, publicKey } = await initialise(configFile, options);
      terminal.print(
        `Config:     ${configFile}`,
        `Key:        ${keyFile}`,
        `Public key: ${toHex(publicKey)}`,
        '',
      );
      warnOfFormerName(keyFile, name, terminal);
      if (options.key !== undefined) terminal.say(IMPORT_FIRST, '');
      if (options.key !== undefined && options.bastion) terminal.say(NEW_URL, '');
      terminal.print(
        'Next, add a log, with its key from a source that you trust, and start:',
        `  ${commandFor('log add', configFile)} --url URL --vkey KEY`,
        `  ${commandFor('run', configFile)}`,
      );
    });
