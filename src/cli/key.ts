import { Command } from 'commander';
import { loadConfig } from '../config/config.js';
import { identityView, publicKeyView } from '../http/views.js';
import { loadIdentity, loadLogs } from '../service/identity.js';
import { configOption, jsonOption } from './options.js';
import { printJson, printTable } from './output.js';

export const keyCommand = new Command('key')
  .description('print the public key in every form')
  .addOption(configOption())
  .addOption(jsonOption())
  .action(async (options: { config: string; json?: boolean }) => {
    const config = loadConfig(options.config);
    const identity = loadIdentity(config);
    const view = identityView(identity);
    const perLog = (await loadLogs(config, identity))
      .filter((log) => log.keyFile !== undefined)
      .map((log) => ({ id: log.id, name: log.name, ...publicKeyView(log.witnessKey) }));
    if (options.json) return printJson({ ...view, per_log: perLog });
    printTable([
      ['Name', view.name],
      ['Public key', view.public_key],
      ['Key hash', view.key_hash],
      ['OpenSSH', view.openssh],
      ['Fingerprint', view.fingerprint],
      ...perLog.map((log) => ['Public key', `${log.public_key} for ${log.name} only`]),
    ]);
  });
