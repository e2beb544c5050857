#!/usr/bin/env node
// treewitness-signer: keeps the keys, and the promise, whatever the service asks for.
import { once } from 'node:events';
import { chmodSync, createReadStream, existsSync, rmSync, statSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { parseArgs, TextDecoder } from 'node:util';
import { errorCode, FormatError, InputError, messageOf } from '../lib/errors.js';
import { printable } from '../lib/text/quote.js';
import { socketAddress } from '../system/sockets.js';
import { VERSION } from '../system/version.js';
import { lockFolder, pathsIn, readKeys } from './folder.js';
import { importTrees } from './import.js';
import { Memory } from './memory.js';
import { signerServer } from './server.js';

const USAGE = `Usage: treewitness-signer DIR                 serve DIR/socket
       treewitness-signer DIR --import FILE   take the trees of \`treewitness export\`; "-" for standard input
  --accept-risk   with --import: also move a tree without a proof, or replace a lost memory

\`treewitness signer init\` makes DIR. For a key in ssh-agent, set SSH_AUTH_SOCK. See docs/signer.md.`;

const log = (line: string) => console.error(`treewitness-signer: ${printable(line)}`);

async function* textOf(file: string) {
  let decoder: TextDecoder | undefined;
  for await (const chunk of file === '-' ? process.stdin : createReadStream(file)) {
    // Some shells save as UTF-16, with a byte-order mark.
    decoder ??= new TextDecoder(chunk[0] === 0xff ? 'utf-16le' : chunk[0] === 0xfe ? 'utf-16be' : 'utf-8');
    yield decoder.decode(chunk, { stream: true });
  }
}

async function importFile(dir: string, file: string, acceptsRisk = false): Promise<void> {
  const lines = createInterface(Readable.from(textOf(file)))[Symbol.asyncIterator]();
  log(`logs moved forward: ${await importTrees(dir, lines, acceptsRisk)}`);
}

async function serve(dir: string): Promise<void> {
  const { memory: path, socket } = pathsIn(dir);
  if (!existsSync(path))
    throw new InputError(
      `${path} is missing, and starting empty could cosign a fork. Finish \`treewitness signer init\`, or see "A lost signer" in docs/signer.md.`,
    );
  const [memory, keys] = [new Memory(path), readKeys(dir)];
  rmSync(socket, { force: true });
  await once(signerServer(memory, keys, log).listen(socketAddress(socket)), 'listening');
  // The service's user is in our group.
  chmodSync(socket, 0o660);
  log(`ready on ${socket}; keys: ${keys.size}, logs: ${memory.trees.size}`);
}

// What is not yet synced has not been signed, so the process may end at any moment.
for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => process.exit(0));
process.on('uncaughtException', (error) => {
  console.error(`treewitness-signer: ${messageOf(error).split('\n').map(printable).join('\n')}`);
  const isBadInput = error instanceof InputError || error instanceof FormatError;
  process.exit(isBadInput || /^(ENOENT|EACCES|ERR_PARSE_ARGS)/.test(String(errorCode(error))) ? 2 : 1);
});

const { values, positionals } = parseArgs({
  options: {
    import: { type: 'string' },
    'accept-risk': { type: 'boolean' },
    version: { type: 'boolean', short: 'V' },
    help: { type: 'boolean', short: 'h' },
  },
  allowPositionals: true,
});
const [dir, ...more] = positionals;
if (values.help || values.version) {
  console.log(values.help ? USAGE : VERSION);
} else {
  if (dir === undefined || more.length > 0 || (values['accept-risk'] && values.import === undefined))
    throw new InputError(USAGE);
  if (!existsSync(pathsIn(dir).keys))
    throw new InputError(
      `${dir} has no keys folder. Run \`treewitness signer init\`, or see "A lost signer" in docs/signer.md.`,
    );
  // Its owner could read the keys, and change the memory.
  if (statSync(dir).uid !== process.getuid?.())
    throw new InputError(
      `${dir} is another user's. Run this as the signer's user, and give it the folder with chown -R.`,
    );
  process.umask(0o077);
  process.on('exit', await lockFolder(dir));
  await (values.import === undefined ? serve(dir) : importFile(dir, values.import, values['accept-risk']));
}
