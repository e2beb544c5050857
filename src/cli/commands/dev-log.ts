import { type Command, Option } from 'commander';
import { NOTICE } from '../../dev-log/dev-log.js';
import { TiledDevLog } from '../../dev-log/tiled.js';
import { V0DevLog } from '../../dev-log/v0.js';
import { listen } from '../../http/server.js';
import { parseSeed, readSecret } from '../../keys/key-file.js';
import { parseHexKey } from '../../lib/crypto/primitives.js';
import type { Protocol } from '../../lib/log.js';
import { V0_PROTOCOLS } from '../../lib/protocols/v0/dialects.js';
import { parseAddress, parseDuration, parseName } from '../../lib/text/values.js';
import { collect } from '../options.js';
import type { Terminal } from '../terminal.js';

interface DevLogOptions {
  protocol: Protocol;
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
      new Option('--protocol <name>', 'what it speaks')
        .choices([...V0_PROTOCOLS, 'tlog'])
        .default('sigsum/v0'),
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
      const log =
        options.protocol === 'tlog'
          ? new TiledDevLog(parseName(options.origin, '--origin'), seed)
          : new V0DevLog(options.protocol, { seed, witnesses });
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
        `# To fork it: curl -X POST ${server.url}/dev/fork`,
        ...log.configTable(server.url).split('\n'),
      );
      await stopped;
      clearInterval(timer);
      await server.close();
    });
