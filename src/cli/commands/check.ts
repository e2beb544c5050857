import type { Command } from 'commander';
import { type Config, loadConfig } from '../../daemon/config/config.js';
import { keyWarnings, loadIdentity, loadLogs } from '../../daemon/config/keys.js';
import { required } from '../../daemon/config/secrets.js';
import { InputError, messageOf } from '../../lib/errors.js';
import { count } from '../../lib/text/values.js';
import { fetchList, isUrl, readNewLogs } from '../../service/lists/read.js';
import { type KnownLog, keyOwnersOf, shortIdAmong } from '../../service/logs/known-log.js';
import { isPostgres } from '../../store/database.js';
import { warningsOfUrl } from '../../store/postgres/url.js';
import { warnOfFormerName } from '../former-name.js';
import { configOption, jsonOption } from '../options.js';
import type { Terminal } from '../terminal.js';

const shown = ({ id, adapter, name }: KnownLog) => ({ id, protocol: adapter.format, name });

async function countListed(file: string, { logs, switchedOff }: Config, terminal: Terminal): Promise<number> {
  try {
    const { found, warnings } = await readNewLogs(await fetchList(file), {
      knows: () => false,
      get: () => undefined,
      keyOwners: () => keyOwnersOf([...switchedOff, ...logs]),
      listedCount: 0,
    });
    for (const warning of warnings) terminal.warn(`${file}: ${warning}`);
    return found.size;
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`${file}: ${messageOf(error)}`);
  }
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .addOption(configOption())
    .addOption(jsonOption())
    .action(async (options: { config: string; json?: boolean }) => {
      const config = loadConfig(options.config);
      required(config.notify);
      const store = required(config.store);
      for (const warning of isPostgres(store) ? warningsOfUrl(store) : []) terminal.warn(warning);
      const logs = await loadLogs(config, loadIdentity(config));
      if (config.signer === undefined) warnOfFormerName(config.key, config.name, terminal);
      for (const { message } of keyWarnings(config)) terminal.warn(message);
      const lists = [];
      for (const { source } of config.log_list)
        lists.push({ source, logs: isUrl(source) ? null : await countListed(source, config, terminal) });
      const peers = config.peers.map(({ name, url }) => ({ name, url }));
      if (options.json) return terminal.printJson({ name: config.name, logs: logs.map(shown), lists, peers });
      terminal.say(`${config.file} is valid: ${config.name}, ${count(logs.length, 'log')}`);
      // A whole id would leave a terminal no room for the name.
      const shownId = terminal.isScreen ? shortIdAmong(logs.map(({ id }) => id)) : String;
      terminal.printTable(logs.map(({ id, adapter, name }) => [shownId(id), adapter.format, name]));
      for (const list of lists)
        terminal.say(`list ${list.source}: ${list.logs === null ? 'not fetched' : count(list.logs, 'log')}`);
      for (const { name, url } of peers) terminal.say(`peer ${name}: ${url}`);
    });
