import { existsSync, mkdirSync, readdirSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import type { Command } from 'commander';
import { type Config, loadConfig, pathFrom, readConfigFile } from '../../daemon/config/config.js';
import { keyFilesOf, loadReach, privateKeysLeft, publicFileOf } from '../../daemon/config/keys.js';
import { parseSeed, readPublicKey, readSecret } from '../../keys/files/ed25519.js';
import {
  encodeMldsaKey,
  encodeMldsaPublicKey,
  parseMldsaSeed,
  readMldsaPublicKey,
} from '../../keys/files/mldsa.js';
import { encodePrivateKey, encodePublicKey } from '../../keys/files/openssh.js';
import { nativeSigner } from '../../keys/native/primitives.js';
import { hashKey } from '../../lib/crypto/primitives.js';
import { equalBytes, toHex } from '../../lib/encoding.js';
import { InputError } from '../../lib/errors.js';
import { quote } from '../../lib/text/quote.js';
import { decodeSavedText } from '../../lib/text/saved.js';
import { count } from '../../lib/text/values.js';
import { lockFolder, pathsIn } from '../../signer/folder.js';
import { importTrees } from '../../signer/import.js';
import { exportLines } from '../../store/backup/export.js';
import { CleanUp } from '../../system/clean-up.js';
import { syncFolder } from '../../system/files.js';
import { replaceFile, withChange } from '../../system/rewrite.js';
import { commandFor, configOption, shellWord } from '../options.js';
import { localWitness, NotRunning } from '../running.js';
import { openForCommand, witnessKeyOf } from '../store.js';
import type { Terminal } from '../terminal.js';

/** What a signer's folder may hold. Dot files come with a home folder. */
const SIGNERS_FILES = /^(keys|trees|socket|lock-\w+|\w+\.partial|lost\+found|\..*)$/;

/** A key as the signer and the witness will each read it. One in ssh-agent has no `secret`. */
function readKey(file: string, config: Config) {
  if (file === config.mldsa_key) {
    const seed = readSecret(file, parseMldsaSeed);
    const { publicKey } = ml_dsa44.keygen(seed);
    return { file, publicKey, publicText: encodeMldsaPublicKey(publicKey), secret: encodeMldsaKey(seed) };
  }
  const seed = file.endsWith('.pub') ? undefined : readSecret(file, parseSeed);
  const publicKey = seed ? nativeSigner(seed).publicKey : readPublicKey(file);
  const secret = seed && encodePrivateKey(seed, publicKey, config.name);
  return { file, publicKey, publicText: `${encodePublicKey(publicKey)}\n`, secret };
}

type Key = ReturnType<typeof readKey>;

const nameOf = ({ publicKey, secret }: Key): string =>
  `${toHex(hashKey(publicKey)).slice(0, 16)}${secret ? '' : '.pub'}`;

/** It appears whole or not at all. */
async function writeWhole(path: string, partial: string, text: string, mode: number): Promise<void> {
  rmSync(partial, { force: true });
  writeFileSync(partial, text, { mode, flush: true });
  renameSync(partial, path);
  await syncFolder(dirname(path));
}

async function copyKey(key: Key, config: Config, dir: string): Promise<void> {
  const { file, publicText } = key;
  const publicFile = publicFileOf(file);
  const read = file === config.mldsa_key ? readMldsaPublicKey : readPublicKey;
  if (!existsSync(publicFile)) await writeWhole(publicFile, `${publicFile}.partial`, publicText, 0o644);
  if (!equalBytes(read(publicFile), key.publicKey))
    throw new InputError(`${publicFile} is not the public half of ${file}. Move it aside`);
  await writeWhole(
    join(pathsIn(dir).keys, nameOf(key)),
    join(dir, 'key.partial'),
    key.secret ?? publicText,
    0o600,
  );
}

/** The whole folder will be given to another user, and a key that is copied within the witness's is not moved. */
function requireOwnFolder(dir: string, keys: Key[]): void {
  const namesIn = (path: string) => (existsSync(path) ? readdirSync(path) : []);
  const stray =
    namesIn(dir).find((name) => !SIGNERS_FILES.test(name)) ??
    namesIn(pathsIn(dir).keys).find((name) => !keys.map(nameOf).includes(name));
  if (stray)
    throw new InputError(`${dir} has other files, such as ${quote(stray)}. Give the signer a new folder`);
}

async function requireStopped(config: Config): Promise<void> {
  const answer = await localWitness(config)('/api/v1/witness').catch((error) => error);
  if (answer instanceof NotRunning) return;
  throw answer instanceof Error
    ? answer
    : new InputError('the witness is running. Stop it, and every replica, first');
}

/** Each step can be repeated, and the config changes last. */
async function handOver(config: Config, dir: string, terminal: Terminal, cleanUp: CleanUp): Promise<void> {
  await requireStopped(config);
  const keys = keyFilesOf(config).map((file) => readKey(file, config));
  requireOwnFolder(dir, keys);
  // Throws if the witness key is the bastion key too.
  loadReach({ ...config, signer: dir }, witnessKeyOf(config));
  const store = await openForCommand(config, terminal);
  cleanUp.add(() => store.close());
  const paths = pathsIn(dir);
  mkdirSync(dir, { recursive: true, mode: 0o750 });
  cleanUp.add(await lockFolder(dir));
  mkdirSync(paths.keys, { recursive: true, mode: 0o700 });
  await syncFolder(dirname(dir));
  for (const key of keys) await copyKey(key, config, dir);
  // Once the signer has run, the store is not to be trusted with its trees, whatever the config says.
  const acceptsRisk = !existsSync(paths.socket);
  const copied = await importTrees(dir, exportLines(store, { withoutHistory: true }), acceptsRisk);

  const original = readConfigFile(config.file);
  const text = decodeSavedText(original);
  const setting = `signer = ${JSON.stringify(pathFrom(dirname(resolve(config.file)), paths.socket))}\n`;
  await replaceFile(realpathSync(config.file), withChange(original, text, setting + text));
  terminal.say(
    `Copied ${count(keys.length, 'key')} and ${count(copied, 'head')} to ${dir}, and set signer in ${config.file}.`,
  );
}

function sayNextSteps(config: Config, dir: string, terminal: Terminal): void {
  const secrets = privateKeysLeft(config).map(shellWord);
  if (secrets.length > 0) {
    terminal.say(
      '',
      'Back up these private keys, and delete them here. The witness reads only the .pub beside each:',
    );
    terminal.print(`  rm ${secrets.join(' ')}`);
  }
  const usesAgent = keyFilesOf(config).some((file) => file.endsWith('.pub'));
  if (usesAgent)
    terminal.say('', "The signer's user needs an ssh-agent with the key, and the witness's must have none.");
  const agent = usesAgent
    ? `SSH_AUTH_SOCK=${shellWord(config.ssh_agent ?? process.env.SSH_AUTH_SOCK ?? 'SOCKET')} `
    : '';
  terminal.say('', 'Give that folder to a user of its own (see docs/signer.md), and start both:');
  terminal.print(`  ${agent}treewitness-signer ${shellWord(dir)}`, `  ${commandFor('run', config.file)}`);
}

async function init(config: Config, dir: string, terminal: Terminal): Promise<void> {
  const { socket, memory } = pathsIn(dir);
  const cleanUp = new CleanUp();
  if (config.signer === undefined)
    await handOver(config, dir, terminal, cleanUp).finally(() => cleanUp.run());
  else if (config.signer === socket && existsSync(memory))
    terminal.say(
      `${config.file} has that signer already, so nothing is copied. To add a key, see docs/signer.md.`,
    );
  else
    throw new InputError(
      `${config.file} has a signer already, at ${config.signer}, and a key must never have two. If none was ever made, remove that setting. Otherwise see "A lost signer" in docs/signer.md.`,
    );
  sayNextSteps(config, dir, terminal);
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .command('init')
    .description("with the witness stopped, copy its keys and heads to a signer's folder, and set `signer`")
    .requiredOption('--dir <folder>', "the signer's folder")
    .addOption(configOption())
    .action((options: { config: string; dir: string }) =>
      init(loadConfig(options.config), resolve(options.dir), terminal),
    );
