import type { Command } from 'commander';
import { parseDuration } from '../../lib/text/values.js';
import { CleanUp } from '../../system/clean-up.js';
import { play } from '../demo/play.js';
import type { Terminal } from '../terminal.js';

export const define = (command: Command, terminal: Terminal) =>
  command
    .option('--listen <address>', 'where the witness serves; port 0 takes a free one', '127.0.0.1:0')
    .option('--duration <time>', 'how long to stay up afterwards (default: 10m on a terminal, otherwise 20s)')
    .action(async (options: { listen: string; duration?: string }) => {
      const duration = options.duration ?? (terminal.isScreen ? '10m' : '20s');
      const durationMs = parseDuration(duration, '--duration');
      const interrupted = terminal.untilStopped();
      const cleanUp = new CleanUp();
      try {
        await play(options.listen, terminal, cleanUp);
        terminal.print(`The demo stops by itself in ${duration}, or at Ctrl-C.`);
        await Promise.race([interrupted, terminal.untilStopped(durationMs)]);
      } finally {
        await cleanUp.run();
      }
    });
