import { Option } from 'commander';

export const DEFAULT_CONFIG = 'treewitness.toml';

export const configOption = () =>
  new Option('-c, --config <file>', 'the configuration file').default(DEFAULT_CONFIG);

export const jsonOption = () => new Option('--json', 'print JSON');

export const timeoutOption = () => new Option('--timeout <time>', 'for each request').default('10s');

/** For a flag that may be given several times. */
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
