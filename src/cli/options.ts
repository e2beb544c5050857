import { Option } from 'commander';
import { DEFAULT_CONFIG } from './config/config.js';

export const configOption = () =>
  new Option('-c, --config <file>', 'the configuration file').default(DEFAULT_CONFIG);

export const jsonOption = () => new Option('--json', 'print JSON');

export const timeoutOption = () => new Option('--timeout <time>', 'for each request').default('10s');

/** For a flag that may be given several times. */
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Resolves at the first SIGTERM or SIGINT, or after `ms`. */
export const untilStopped = (ms?: number): Promise<void> =>
  new Promise((resolve) => {
    // Left in place: npm and a terminal each pass on one Ctrl-C, and the second must not cut a write short.
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve());
    if (ms !== undefined) setTimeout(resolve, ms).unref();
  });
