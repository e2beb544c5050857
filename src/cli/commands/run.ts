import { existsSync, statSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { loadConfig } from '../../daemon/config/config.js';
import { runOnce, startService } from '../../daemon/serve.js';
import { createLogger } from '../../service/health/logger.js';
import { configOption } from '../options.js';
import type { Terminal } from '../terminal.js';

/** Nothing for a pipe, which can be read only once. */
function versionOf(file: string): string | undefined {
  const stats = existsSync(file) ? statSync(file) : undefined;
  return stats?.isFile() ? `${stats.ino} ${stats.mtimeMs}` : undefined;
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .addOption(configOption())
    .option('--once', 'poll each log once and exit, with status 1 if any failed')
    .action(async (options: { config: string; once?: boolean }) => {
      // On a large machine, V8 lets the heap grow to four times what is in use before it collects.
      setFlagsFromString('--heap-growing-percent=25');
      const versionRead = versionOf(options.config);
      const config = loadConfig(options.config);
      const logger = createLogger(config.log_level, terminal.host.stderr.isTTY, (line) => terminal.log(line));
      const stopped = terminal.untilStopped();
      if (options.once) {
        terminal.host.exitCode = (await runOnce(config, logger, stopped)) ? 0 : 1;
        return;
      }
      const starting = startService(config, logger);
      // From the start: without a listener, the signal would end the process.
      terminal.host.on(
        'SIGHUP',
        () =>
          void starting.then(
            ({ reload }) => reload(),
            () => undefined,
          ),
      );
      const service = await starting;
      // A command that edited the config meanwhile found no socket to tell us through.
      if (versionOf(options.config) !== versionRead) await service.reload();
      await stopped;
      await service.stop();
      logger.info('stopped');
    });
