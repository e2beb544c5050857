import { existsSync, mkdirSync } from 'node:fs';
import { isAbsolute, join, relative, resolve } from 'node:path';
import { Command } from 'commander';
import { DEFAULT_CONFIG, DEFAULT_LISTEN } from '../config/config.js';
import { formatAddress, parseAddress, parseName } from '../config/values.js';
import { InputError, writeNewFile } from '../files.js';
import { toHex } from '../formats/encoding.js';
import { createKeyFile, readKeyFile } from '../signer/key-file.js';
import { createStore } from '../store/store.js';
import { print } from './output.js';

interface InitOptions {
  name: string;
  dir: string;
  key?: string;
  listen: string;
}

const template = (
  name: string,
  key: string,
  listen: string,
) => `# Relative paths start at this file. Every setting is described in docs/configuration.md.
name = ${JSON.stringify(name)}
key = ${JSON.stringify(key)}
store = "data"
listen = ${JSON.stringify(listen)}

# Append a table like this one for each log, then run \`treewitness check\`.
#
# [[log]]
# protocol = "sigsum/v0"            # or "st/v0"
# url = "https://log.example.org/2021"
# public_key = "<64 hex digits>"
# poll_interval = "10s"
`;

/** Makes a key (unless one is given), its store and a config. It overwrites nothing. */
export async function initialise(options: InitOptions) {
  const name = parseName(options.name, '--name');
  const listen = formatAddress(parseAddress(options.listen, '--listen'));
  const configFile = join(options.dir, DEFAULT_CONFIG);
  const keyFile = options.key ?? join(options.dir, 'keys/witness.key');
  const store = resolve(options.dir, 'data');
  for (const path of [configFile, store, `${store}.guard`]) {
    if (existsSync(path))
      throw new InputError(`${path} already exists, and init overwrites nothing. Choose another --dir.`);
  }
  if (options.key === undefined && existsSync(keyFile)) {
    throw new InputError(
      `${keyFile} already exists, and init overwrites nothing. To use it, pass --key ${keyFile}`,
    );
  }
  const { publicKey } = options.key === undefined ? createKeyFile(keyFile, name) : readKeyFile(keyFile);
  mkdirSync(options.dir, { recursive: true });
  await createStore(store, publicKey);
  const inside = relative(options.dir, keyFile);
  writeNewFile(
    configFile,
    template(name, inside.startsWith('..') || isAbsolute(inside) ? resolve(keyFile) : inside, listen),
  );
  return { configFile, keyFile, publicKey };
}

export const initCommand = new Command('init')
  .description('make a key, an empty store and a config')
  .requiredOption('--name <name>', "the witness's name, such as witness.example.org/w1")
  .option('--dir <folder>', 'where to put them', '.')
  .option('--key <file>', 'use this key instead of a new one')
  .option('--listen <address>', 'where to serve', DEFAULT_LISTEN)
  .action(async (options: InitOptions) => {
    const { configFile, keyFile, publicKey } = await initialise(options);
    print(`Config:     ${configFile}`, `Key:        ${keyFile}`, `Public key: ${toHex(publicKey)}`, '');
    if (options.key !== undefined) {
      print(
        'The store is empty. If this key has cosigned before, pin each log with trusted_head, or it could cosign a fork.',
      );
    }
    print(`Add your logs to the config, then: treewitness run --config ${configFile}`);
  });
