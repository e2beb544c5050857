// Makes a new witness's folder.

import { existsSync, lstatSync, rmSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { DEFAULT_LISTEN, parseBastion, parseStore, pathFrom } from '../daemon/config/config.js';
import { createKeyFile, readKeyFile } from '../keys/files/ed25519.js';
import { createMldsaKey, readMldsaKey } from '../keys/files/mldsa.js';
import { hashKey } from '../lib/crypto/primitives.js';
import { toHex } from '../lib/encoding.js';
import { InputError } from '../lib/errors.js';
import { formatAddress, parseAddress, parseName } from '../lib/text/values.js';
import { isPostgres } from '../store/database.js';
import { StoreError } from '../store/errors.js';
import { guardPath } from '../store/guard/guard.js';
import { createStore } from '../store/open.js';
import { writeNewFile } from '../system/files.js';
import { nextSecond } from '../system/time.js';

export interface InitOptions {
  name?: string;
  store?: string;
  key?: string;
  listen?: string;
  mldsa?: boolean;
  bastion?: string[];
}

const MLDSA_KEY = 'keys/witness-mldsa.key';

const BASTION_KEY = 'keys/bastion.key';

const EXAMPLES = `
# Such settings go here, above the first [[…]] table. \`treewitness reload\` applies most.
# operator = "Example Org"          # these three are shown on the status page
# about = "Run on …, until at least …"
# contact = "witness@example.org"   # also sent to the logs that you pull
# public_url = "https://witness.example.org"
# metrics_listen = "127.0.0.1:7381"
# notify = "https://hooks.example.org/…"   # is told of what needs a person; try \`notify --test\`
# notify_format = "text"            # for a chat service

# \`treewitness log add\` appends a [[log]] table for each log. These you write yourself:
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

/** A dangling symlink counts too: it may point to a disk that is not mounted. */
function isTaken(path: string): boolean {
  try {
    lstatSync(path);
    return true;
  } catch {
    return false;
  }
}

function refuseToOverwrite(paths: (string | false | undefined)[], newKey: string | undefined): void {
  for (const path of paths) {
    if (path && isTaken(path))
      throw new InputError(`${path} already exists, and init overwrites nothing. Choose another --dir.`);
  }
  if (newKey !== undefined && isTaken(newKey))
    throw new InputError(
      `${newKey} already exists, and init overwrites nothing. To use it, pass --key ${newKey}`,
    );
}

function addressesOf({ bastion, listen }: InitOptions) {
  const bastions = bastion?.map((host) => formatAddress(parseBastion(host, '--bastion')));
  if (bastions && !listen) return { listen: undefined, bastions };
  return { listen: formatAddress(parseAddress(listen ?? DEFAULT_LISTEN, '--listen')), bastions };
}

/** Makes a key (unless one is given), a config beside it, and its store. It overwrites nothing. */
export async function initialise(configFile: string, options: InitOptions) {
  const dir = dirname(configFile);
  if (options.name === undefined)
    throw new InputError('--name is missing. Give the witness a name, such as witness.example.org/w1');
  const name = parseName(options.name, '--name');
  const addresses = addressesOf(options);
  if (existsSync(dir) && !statSync(dir).isDirectory()) throw new InputError(`--dir ${dir} is not a folder`);
  const keyFile = options.key ?? join(dir, 'keys/witness.key');
  const newKey = options.key === undefined ? keyFile : undefined;
  const mldsaKey = options.mldsa && join(dir, MLDSA_KEY);
  const bastionKey = addresses.bastions && join(dir, BASTION_KEY);
  const storeSetting = options.store?.trim() ?? 'data';
  const store = parseStore(storeSetting, '--store', dir);
  const localState = isPostgres(store) ? resolve(configFile) : store;
  const storeFiles = isPostgres(store) ? [guardPath(localState)] : [store, guardPath(localState)];
  refuseToOverwrite([configFile, ...storeFiles, mldsaKey, bastionKey], newKey);
  const settings = {
    name,
    key: pathFrom(dir, keyFile),
    mldsa_key: mldsaKey ? MLDSA_KEY : undefined,
    store: storeSetting,
    ...addresses,
    bastion_key: bastionKey && BASTION_KEY,
  };

  const made: string[] = [];
  function make<T>(path: string, create: (path: string) => T): T {
    const result = create(path);
    made.push(path);
    return result;
  }
  try {
    // A PostgreSQL URL may contain a password.
    make(configFile, (path) => writeNewFile(path, configText(settings), isPostgres(store) ? 0o600 : 0o644));
    const { publicKey } = newKey ? make(newKey, (path) => createKeyFile(path, name)) : readKeyFile(keyFile);
    if (mldsaKey) make(mldsaKey, createMldsaKey);
    if (bastionKey) make(bastionKey, (path) => createKeyFile(path, `${name} bastion`));
    const since = newKey ? undefined : await nextSecond();
    const created = await createStore({ store, localState }, publicKey, since).catch((error) => {
      // A StoreError means that another command made the store, so it is not ours to remove.
      if (!(error instanceof StoreError)) made.push(...storeFiles);
      throw error;
    });
    // The store is bound to these keys now, so a later failure must not remove them.
    made.length = 0;
    if (mldsaKey) await created.recordKey(toHex(hashKey(readMldsaKey(mldsaKey).publicKey)));
    await created.close();
    return { name, keyFile, publicKey };
  } catch (error) {
    // Nothing has been signed, and what is left would make the next try fail.
    for (const path of made.filter(isTaken)) rmSync(path, { recursive: true });
    throw error;
  }
}
