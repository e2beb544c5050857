import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { type Config, loadConfig, pathFrom } from '../../daemon/config/config.js';
import { publicFileOf } from '../../daemon/config/keys.js';
import { parseSeed, readPublicKey, readSecret } from '../../keys/files/ed25519.js';
import {
  encodeMldsaKey,
  encodeMldsaPublicKey,
  parseMldsaSeed,
  readMldsaKey,
  readMldsaPublicKey,
} from '../../keys/files/mldsa.js';
import { encodePrivateKey, encodePublicKey } from '../../keys/files/openssh.js';
import { nativeSigner } from '../../keys/native/primitives.js';
import { hashKey } from '../../lib/crypto/primitives.js';
import { equalBytes, toHex } from '../../lib/encoding.js';
import { InputError } from '../../lib/errors.js';
import { count } from '../../lib/text/values.js';
import { lockFolder, pathsIn } from '../../signer/folder.js';
import { importTrees } from '../../signer/import.js';
import { exportLines } from '../../store/backup/export.js';
import { CleanUp } from '../../system/clean-up.js';
import { syncFolder } from '../../system/files.js';
import { changeConfig } from '../log/change.js';
import { commandFor, configOption, shellWord } from '../options.js';
import { localWitness, NotRunning } from '../running.js';
import { openForCommand, witnessKeyOf } from '../store.js';
import type { Terminal } from '../terminal.js';

/** A key as the signer and the witness will each read it. One in ssh-agent has no `secret`. */
interface KeyCopy {
  file: string;
  publicKey: Uint8Array;
  publicText: string;
  secret?: string;
}

function copyOf(file: string, config: Config): KeyCopy {
  if (file === config.mldsa_key) {
    const { publicKey } = readMldsaKey(file);
    const secret = encodeMldsaKey(readSecret(file, parseMldsaSeed));
    return { file, publicKey, publicText: encodeMldsaPublicKey(publicKey), secret };
  }
  const seed = file.endsWith('.pub') ? undefined : readSecret(file, parseSeed);
  const publicKey = seed ? nativeSigner(seed).publicKey : readPublicKey(file);
  const secret = seed && encodePrivateKey(seed, publicKey, config.name);
  return { file, publicKey, publicText: `${encodePublicKey(publicKey)}\n`, secret };
}

/** A file may be gone if its log is switched off, or if an earlier run has moved it. */
function keysOf(config: Config): KeyCopy[] {
  const inUse = [config.key, config.mldsa_key, ...config.logs.map(({ keyFile }) => keyFile)];
  const files = new Set([...inUse, ...config.switchedOff.map(({ keyFile }) => keyFile)]);
  const mustExist = (file: string) => config.signer === undefined && inUse.includes(file);
  return [...files].flatMap((file) =>
    file && (existsSync(file) || mustExist(file)) ? copyOf(file, config) : [],
  );
}

/** It appears whole or not at all. */
async function writeWhole(path: string, partial: string, text: string, mode: number): Promise<void> {
  rmSync(partial, { force: true });
  writeFileSync(partial, text, { mode, flush: true });
  renameSync(partial, path);
  await syncFolder(dirname(path));
}

async function copyKey({ file, publicKey, publicText, secret }: KeyCopy, config: Config, dir: string) {
  const publicFile = publicFileOf(file);
  const read = file === config.mldsa_key ? readMldsaPublicKey : readPublicKey;
  if (!existsSync(publicFile)) await writeWhole(publicFile, `${publicFile}.partial`, publicText, 0o644);
  if (!equalBytes(read(publicFile), publicKey))
    throw new InputError(`${publicFile} is not the public half of ${file}. Move it aside`);
  const name = `${toHex(hashKey(publicKey)).slice(0, 16)}${secret ? '' : '.pub'}`;
  await writeWhole(join(pathsIn(dir).keys, name), join(dir, 'key.partial'), secret ?? publicText, 0o600);
}

async function requireStopped(config: Config): Promise<void> {
  const answer = await localWitness(config)('/api/v1/witness').catch((error) => error);
  if (answer instanceof NotRunning) return;
  throw answer instanceof Error
    ? answer
    : new InputError('the witness is running. Stop it, and every replica, first');
}

/** Each step can be repeated, and the config changes last. Gives how many heads it has copied. */
async function handOver(config: Config, keys: KeyCopy[], dir: string, terminal: Terminal, cleanUp: CleanUp) {
  // From then on, the store is not to be trusted with the signer's trees.
  const store = config.signer === undefined ? await openForCommand(config, terminal) : undefined;
  cleanUp.add(() => store?.close());
  mkdirSync(dir, { recursive: true, mode: 0o750 });
  cleanUp.add(await lockFolder(dir));
  mkdirSync(pathsIn(dir).keys, { recursive: true, mode: 0o700 });
  await syncFolder(dirname(dir));
  for (const key of keys) await copyKey(key, config, dir);
  if (!store) return 0;
  const copied = await importTrees(
    dir,
    exportLines(store, witnessKeyOf(config), { withoutHistory: true }),
    true,
  );
  const socket = pathFrom(dirname(resolve(config.file)), pathsIn(dir).socket);
  await changeConfig(config.file, terminal, (_, text) => ({
    text: `signer = ${JSON.stringify(socket)}\n${text}`,
    isDone: ({ signer }) => signer === pathsIn(dir).socket,
  }));
  return copied;
}

async function init(file: string, dir: string, terminal: Terminal): Promise<void> {
  const config = loadConfig(file);
  if (config.signer !== undefined && config.signer !== pathsIn(dir).socket)
    throw new InputError(`${file} has a signer already, at ${config.signer}. A key must never have two`);
  await requireStopped(config);
  const keys = keysOf(config);
  const cleanUp = new CleanUp();
  const copied = await handOver(config, keys, dir, terminal, cleanUp).finally(() => cleanUp.run());

  terminal.say(
    `Copied ${count(keys.length, 'key')} and ${count(copied, 'head')} to ${dir}. ${file} names that signer.`,
  );
  const secrets = keys.filter(({ secret }) => secret).map((key) => shellWord(key.file));
  if (secrets.length > 0) {
    terminal.say(
      '',
      'Back up these private keys, and delete them here. The witness reads only the .pub beside each:',
    );
    terminal.print(`  rm ${secrets.join(' ')}`);
  }
  const usesAgent = secrets.length < keys.length;
  if (usesAgent)
    terminal.say('', "The signer's user needs an ssh-agent with the key, and the witness's must have none.");
  const agent = usesAgent
    ? `SSH_AUTH_SOCK=${shellWord(config.ssh_agent ?? process.env.SSH_AUTH_SOCK ?? 'SOCKET')} `
    : '';
  terminal.say('', 'Give that folder to a user of its own (see docs/signer.md), and start both:');
  terminal.print(`  ${agent}treewitness-signer ${shellWord(dir)}`, `  ${commandFor('run', file)}`);
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .command('init')
    .description("with the witness stopped, copy its keys and heads to a signer's folder, and set `signer`")
    .requiredOption('--dir <folder>', "the signer's folder")
    .addOption(configOption())
    .action((options: { config: string; dir: string }) =>
      init(options.config, resolve(options.dir), terminal),
    );
