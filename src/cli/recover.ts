import { Command } from 'commander';
import { loadConfig } from '../config/config.js';
import { InputError } from '../files.js';
import { readKeyFile } from '../signer/key-file.js';
import { StoreError } from '../store/database.js';
import { Guard } from '../store/guard.js';
import { guardFileOf, openStore } from '../store/open.js';
import { configOption } from './options.js';
import { print } from './output.js';

const RISK =
  'This key has cosigned heads that the store no longer holds. If you go on, a log that saw them can have this key ' +
  'cosign a fork of them. Only a new key is free of that risk. To take it, run this again with --accept-risk.';

export const recoverCommand = new Command('recover')
  .description('go on with a store that went backwards or was lost, at a risk that it explains')
  .addOption(configOption())
  .option('--accept-risk', 'do it')
  .action(async (options: { config: string; acceptRisk?: boolean }) => {
    const config = loadConfig(options.config);
    const { publicKey } = readKeyFile(config.key, config.ssh_agent);
    try {
      await (await openStore(config, publicKey)).close();
      print('The store is sound, and nothing was changed.');
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      if (error.code === 'damaged')
        throw new InputError('the store is damaged. Move it aside, keep its guard, and run this again.');
      if (!['behind', 'missing', 'held'].includes(error.code)) throw error;
      if (!options.acceptRisk) throw new InputError(RISK);
      Guard.reset(guardFileOf(config));
      if (error.code !== 'missing') {
        const store = await openStore(config, publicKey, { evenIfHeld: true });
        await store.hold().finally(() => store.close());
      }
      print('The store is no longer refused. Before you run the witness:');
      if (error.code === 'missing') print('  treewitness init --store-only');
      print('  treewitness import <your newest export>');
    }
  });
