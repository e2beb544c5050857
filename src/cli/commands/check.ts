import { Command } from 'commander';
import { InputError, messageOf } from '../../lib/errors.js';
import { isUrl, readNewLogs } from '../../service/discovery.js';
import { loadIdentity, loadLogs } from '../../service/identity.js';
import { loadConfig } from '../config/config.js';
import { configOption, jsonOption } from '../options.js';
import { count, print, printJson, printTable } from '../output.js';

async function countListed(file: string): Promise<number> {
  try {
    return (await readNewLogs(file, () => false)).length;
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`${file}: ${messageOf(error)}`);
  }
}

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
    const lists = [];
    for (const { source } of config.log_list)
      lists.push({ source, logs: isUrl(source) ? null : await countListed(source) });
    if (options.json) return printJson({ name: config.name, logs, lists });
    print(`${config.file} is valid: ${config.name}, ${count(logs.length, 'log')}`);
    printTable(logs.map(Object.values));
    for (const list of lists)
      print(`list ${list.source}: ${list.logs === null ? 'not fetched' : count(list.logs, 'log')}`);
  });
