import type { Command } from 'commander';
import { loadConfig } from '../../daemon/config/config.js';
import { loadIdentity, loadLogs } from '../../daemon/config/keys.js';
import { formatAddress } from '../../lib/text/values.js';
import { identityView, publicKeyView } from '../../service/identity.js';
import { configOption, jsonOption } from '../options.js';
import type { Terminal } from '../terminal.js';

export const define = (command: Command, terminal: Terminal) =>
  command
    .addOption(configOption())
    .addOption(jsonOption())
    .action(async (options: { config: string; json?: boolean }) => {
      const config = loadConfig(options.config);
      const identity = loadIdentity(config);
      const view = identityView(identity);
      const perLog = (await loadLogs(config, identity))
        .filter((log) => log.ownKey)
        .map((log) => ({ id: log.id, name: log.name, ...publicKeyView(log.cosigner.publicKey) }));
      const url = view.urls[0] ?? (config.listen && `http://${formatAddress(config.listen)}`);
      const policyLine = (key: string) => `witness ${view.name} ${key} ${url}`;
      const policies = {
        sigsum_policy: policyLine(view.public_key),
        tlog_policy: view.vkeys.map(policyLine),
      };
      const bastionKeyHash = identity.bastion?.keyHash;
      if (options.json)
        return terminal.printJson({
          ...view,
          ...policies,
          bastion_key_hash: bastionKeyHash ?? null,
          per_log: perLog,
        });
      terminal.printTable([
        ['Name', view.name],
        ['Public key', view.public_key],
        ['Key hash', view.key_hash],
        ['OpenSSH', view.openssh],
        ['Fingerprint', view.fingerprint],
        ...view.vkeys.map((vkey, index) => [index === 0 ? 'vkey' : 'ML-DSA vkey', vkey]),
        ...(bastionKeyHash ? [['Bastion key hash', bastionKeyHash]] : []),
        ...view.urls.map((each) => ['URL', each]),
        ...perLog.map((log) => ['Public key', `${log.public_key} for ${log.name} only`]),
      ]);
      terminal.print('', '# For a Sigsum policy:', policies.sigsum_policy);
      terminal.print(
        '',
        `# For a tlog-policy file${view.vkeys.length > 1 ? ', one of these' : ''}:`,
        ...policies.tlog_policy,
      );
    });
