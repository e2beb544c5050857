import { type Command, Option } from 'commander';
import { InputError } from '../../lib/errors.js';
import { PROTOCOL_NAMES } from '../../lib/protocols/formats.js';
import { API_CHOICES } from '../../lib/protocols/table.js';
import { acknowledge } from '../log/acknowledge.js';
import { addLog } from '../log/add.js';
import type { LogFlags } from '../log/flags.js';
import { setLog } from '../log/set.js';
import { switchLog } from '../log/switch.js';
import { collect, configOption, jsonOption } from '../options.js';
import type { Terminal } from '../terminal.js';

/** The flags that `add` and `set` share. Those of `set` have no defaults. */
const withFlags = (command: Command, byDefault: (value: string) => string) =>
  command
    .option('--url <url>', `where to pull it from${byDefault('none, and it must push')}`)
    .option('--vkey <key>', "the log's verifier key; repeat it for each key that is to count", collect)
    .option('--public-key <key>', 'its key in another form: hex, base64 SPKI, or a PEM or OpenSSH .pub file')
    .addOption(new Option('--api <name>', 'try only this').choices(API_CHOICES))
    .option('--poll-interval <time>', `how often to pull it${byDefault('10s')}`)
    .option('--timeout <time>', `for each request${byDefault('10s')}`)
    .option('--stall-after <time>', `how long it may go without growing${byDefault('never')}`)
    .option('--qpd <number>', `how many new checkpoints it may push a day${byDefault('any')}`)
    .option('--offline', 'do not ask the log');

const defineAdd = (log: Command, terminal: Terminal) =>
  withFlags(log.command('add'), (value) => ` (default: ${value})`)
    .description('add a log, and find out which API it speaks')
    .showHelpAfterError('(the key goes after --vkey; add --help for usage)')
    .argument('[url]', 'the same as --url')
    .option('--origin <line>', "the first line of its checkpoints (default: a vkey's name, or the URL)")
    .addOption(new Option('--protocol <name>', 'try only this').choices(PROTOCOL_NAMES))
    .option('--trusted-head <size:root>', 'a head that ours must extend')
    .option('--key <file>', 'a witness key for this v0 log alone')
    .addOption(configOption())
    .addOption(jsonOption())
    .action((url: string | undefined, options: LogFlags) => {
      if (url !== undefined && options.url !== undefined) throw new InputError('give the URL once');
      return addLog({ url, ...options }, terminal);
    });

type Options = { config: string };

export function define(log: Command, terminal: Terminal): void {
  defineAdd(log, terminal);
  const forOneLog = (name: string, description: string) =>
    log
      .command(name)
      .description(description)
      .argument('<log>', 'its id or name, as `status` shows them')
      .addOption(configOption());
  withFlags(forOneLog('set', "change a log's keys, URL or times, also a listed one's"), () => '').action(
    (words: string, flags: LogFlags) => setLog(words, flags, terminal),
  );
  forOneLog('disable', 'stop cosigning for a log, also a listed one').action(
    (words: string, { config }: Options) => switchLog(words, false, config, terminal),
  );
  forOneLog('enable', 'cosign for it again').action((words: string, { config }: Options) =>
    switchLog(words, true, config, terminal),
  );
  forOneLog('acknowledge', 'end the alarm for the forks that are known so far').action(
    (words: string, { config }: Options) => acknowledge(words, config, terminal),
  );
  log.showHelpAfterError('(`status` lists the logs, and `log disable` stops one; add --help for usage)');
}
