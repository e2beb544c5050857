import { resolve } from 'node:path';
import { InvalidArgumentError, Option } from 'commander';

export const DEFAULT_CONFIG = 'treewitness.toml';

/** An empty variable counts as none, which commander's own `env` does not allow. */
const defaultConfig = (): string => process.env.TREEWITNESS_CONFIG || DEFAULT_CONFIG;

export const configOption = () =>
  new Option('-c, --config <file>', 'the configuration file').default(
    defaultConfig(),
    `$TREEWITNESS_CONFIG, or ${DEFAULT_CONFIG}`,
  );

export const jsonOption = () => new Option('--json', 'print JSON');

export const timeoutOption = () => new Option('--timeout <time>', 'for each request').default('10s');

/** For a flag that may be given several times. */
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** For a flag that names something to check. By default the last would win, and the others go unchecked. */
export function once(value: string, earlier: string | undefined): string {
  if (earlier === undefined) return value;
  throw new InvalidArgumentError('This flag may be given only once.');
}

export const shellWord = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** A line to paste, which names the config only if it must. */
export const commandFor = (words: string, config: string): string =>
  `treewitness ${words}${resolve(config) === resolve(defaultConfig()) ? '' : ` --config ${shellWord(config)}`}`;
