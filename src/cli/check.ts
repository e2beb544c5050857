import { Command } from 'commander';
import { loadConfig } from '../config/config.js';
import { loadIdentity, loadLogs } from '../service/identity.js';
import { configOption, jsonOption } from './options.js';
import { count, print, printJson, printTable } from './output.js';

export const checkCommand = new Command('check')
  .description('validate the config and its keys, without touching the store or the network')
  .addOption(configOption())
  .addOption(jsonOption())
  .action(async (options: { config: string; json?: boolean }) => {
    const config = loadConfig(options.config);
    const logs = (await loadLogs(config, loadIdentity(config))).map(({ id, keys, name }) => ({
      id,
      protocol: keys.protocol,
      name,
    }));
    if (options.json) return printJson({ name: config.name, logs });
    print(`${config.file} is valid: ${config.name}, ${count(logs.length, 'log')}`);
    printTable(logs.map(Object.values));
  });
