import { type Command, Option } from 'commander';
import { NOTICE } from '../../dev-log/dev-log.js';
import { TiledDevLog } from '../../dev-log/tiled.js';
import { V0DevLog, type V0DevLogOptions } from '../../dev-log/v0.js';
import { listen } from '../../http/server.js';
import { parseSeed, readSecret } from '../../keys/files/ed25519.js';
import { parseHexKey } from '../../lib/crypto/primitives.js';
import { encodeKey } from '../../lib/note/keys.js';
import { parseAddress, parseDuration, parseName } from '../../lib/text/values.js';
import { collect, shellWord } from '../options.js';
import type { Terminal } from '../terminal.js';

type Settings = V0DevLogOptions & { origin: string };

/** Apart from the table of protocols, which the witness loads. */
const DEV_LOGS = {
  'sigsum/v0': (settings: Settings) => new V0DevLog('sigsum/v0', settings),
  'st/v0': (settings: Settings) => new V0DevLog('st/v0', settings),
  tlog: ({ origin, seed }: Settings) => new TiledDevLog(parseName(origin, '--origin'), seed),
};

interface DevLogOptions {
  protocol: keyof typeof DEV_LOGS;
  origin: string;
  listen: string;
  interval: string;
  witness?: string[];
  key?: string;
  idle?: boolean;
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .addOption(
      new Option('--protocol <name>', 'what it speaks').choices(Object.keys(DEV_LOGS)).default('sigsum/v0'),
    )
    .option('--origin <name>', "a tlog's origin line", 'dev.example/log')
    .option('--listen <address>', 'where to serve', '127.0.0.1:6965')
    .option('--interval <time>', 'how often it adds a leaf and rotates its head', '5s')
    .option('--idle', 'add no leaves of its own')
    .option(
      '--witness <hex key>',
      'check cosignatures, and take only those of this key (repeatable)',
      collect,
    )
    .option('--key <file>', "the log's private key, instead of a new one")
    .action(async (options: DevLogOptions) => {
      const intervalMs = parseDuration(options.interval, '--interval');
      const seed = options.key === undefined ? undefined : readSecret(options.key, parseSeed);
      const witnesses = options.witness?.map((key) => parseHexKey(key, '--witness'));
      const log = DEV_LOGS[options.protocol]({ origin: options.origin, seed, witnesses });
      const stopped = terminal.untilStopped();
      const server = await listen(log.app, parseAddress(options.listen, '--listen'));
      const tick = () => {
        if (!options.idle) log.grow();
        log.rotate();
      };
      tick();
      const timer = setInterval(tick, intervalMs);
      terminal.print(
        `# ${NOTICE}`,
        `# To witness it: treewitness log add --url ${server.url} --vkey ${shellWord(log.adapter.keys.map(encodeKey).join())}`,
        `# To fork it: curl -X POST ${server.url}/dev/fork`,
        ...log.configTable(server.url).split('\n'),
      );
      await stopped;
      clearInterval(timer);
      await server.close();
    });
