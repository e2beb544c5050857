// Makes a new witness's folder.
import { existsSync, mkdirSync, statSync } from 'node:fs';
import { isAbsolute, join, relative, resolve } from 'node:path';
import { createKeyFile, readKeyFile } from '../keys/key-file.js';
import { createMldsaKey, readMldsaKey } from '../keys/mldsa.js';
import { hashKey } from '../lib/crypto/primitives.js';
import { toHex } from '../lib/encoding/hex.js';
import { InputError } from '../lib/errors.js';
import { formatAddress, parseAddress, parseName } from '../lib/text/values.js';
import { guardPath } from '../store/guard/guard.js';
import { createStore } from '../store/open.js';
import { isPostgres } from '../store/settings.js';
import { writeNewFile } from '../system/files.js';
import { nextSecond } from '../system/time.js';
import { DEFAULT_LISTEN, parseBastion, parseStore } from './config/config.js';
import { DEFAULT_CONFIG } from './options.js';

export interface InitOptions {
  name?: string;
  dir: string;
  store?: string;
  key?: string;
  listen?: string;
  mldsa?: boolean;
  bastion?: string[];
}

const MLDSA_KEY = 'keys/witness-mldsa.key';

const BASTION_KEY = 'keys/bastion.key';

const EXAMPLES = `# operator = "Example Org"          # these two are shown on the status page
# contact = "witness@example.org"   # also sent to the logs that you pull
# metrics_listen = "127.0.0.1:7381"
# notify = "https://hooks.example.org/…"   # is told of evidence, stalls and lasting faults

# Append a table for each log or list, then run \`treewitness check\`. docs/logs.md has some for public logs.
#
# [[log]]
# protocol = "sigsum/v0"            # or "st/v0"
# url = "https://log.example.org/2021"
# public_key = "<64 hex digits>"
# poll_interval = "10s"
#
# [[log]]
# protocol = "tlog"
# vkey = "example.org/log+<key ID>+<base64>"
# url = "https://example.org/log"   # only to pull it; a log may also push
# api = "tlog-tiles"                # or "sumdb", "pixel", "serverless", "rekor-v1"
#
# [[log_list]]
# source = "https://example.org/log-list.1"
#
# [[peer]]                          # another witness, to compare views with
# vkey = "witness.example.net+<key ID>+<base64>"
# url = "https://witness.example.net"
`;

function configText(settings: Record<string, string | string[] | undefined>): string {
  const lines = Object.entries(settings).flatMap(([name, value]) =>
    value ? `${name} = ${JSON.stringify(value)}\n` : [],
  );
  return `# Relative paths start at this file. Every setting is described in docs/configuration.md.\n${lines.join('')}${EXAMPLES}`;
}

/** Makes a key (unless one is given), its store and a config. It overwrites nothing. */
export async function initialise(options: InitOptions) {
  const { dir, mldsa } = options;
  if (options.name === undefined) throw new InputError('--name is missing');
  const name = parseName(options.name, '--name');
  const bastions = options.bastion?.map((host) => formatAddress(parseBastion(host, '--bastion')));
  const listen =
    bastions && !options.listen
      ? undefined
      : formatAddress(parseAddress(options.listen ?? DEFAULT_LISTEN, '--listen'));
  if (existsSync(dir) && !statSync(dir).isDirectory()) throw new InputError(`--dir ${dir} is not a folder`);
  const configFile = join(dir, DEFAULT_CONFIG);
  const keyFile = options.key ?? join(dir, 'keys/witness.key');
  const storeSetting = options.store?.trim() ?? 'data';
  const store = parseStore(storeSetting, '--store', dir);
  const localState = isPostgres(store) ? resolve(configFile) : store;
  for (const path of [
    configFile,
    store,
    guardPath(localState),
    mldsa && join(dir, MLDSA_KEY),
    bastions && join(dir, BASTION_KEY),
  ]) {
    if (path && existsSync(path))
      throw new InputError(`${path} already exists, and init overwrites nothing. Choose another --dir.`);
  }
  if (options.key === undefined && existsSync(keyFile)) {
    throw new InputError(
      `${keyFile} already exists, and init overwrites nothing. To use it, pass --key ${keyFile}`,
    );
  }

  const { publicKey } = options.key === undefined ? createKeyFile(keyFile, name) : readKeyFile(keyFile);
  if (mldsa) createMldsaKey(join(dir, MLDSA_KEY));
  if (bastions) createKeyFile(join(dir, BASTION_KEY), `${name} bastion`);
  mkdirSync(dir, { recursive: true });
  const created = await createStore(
    { store, localState },
    publicKey,
    options.key === undefined ? undefined : await nextSecond(),
  );
  if (mldsa) await created.meetKey(toHex(hashKey(readMldsaKey(join(dir, MLDSA_KEY)).publicKey)));
  await created.close();
  const inside = relative(dir, keyFile);
  const key = inside.startsWith('..') || isAbsolute(inside) ? resolve(keyFile) : inside;
  const settings = {
    name,
    key,
    mldsa_key: mldsa ? MLDSA_KEY : undefined,
    store: storeSetting,
    listen,
    bastions,
    bastion_key: bastions && BASTION_KEY,
  };
  // A URL may hold a password.
  writeNewFile(configFile, configText(settings), isPostgres(store) ? 0o600 : 0o644);
  return { configFile, keyFile, publicKey };
}
