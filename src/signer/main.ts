#!/usr/bin/env node
// treewitness-signer: keeps the keys, and the promise, whatever the service asks for.
import { once } from 'node:events';
import { chmodSync, createReadStream, existsSync, rmSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { parseArgs } from 'node:util';
import { errorCode, FormatError, InputError, messageOf } from '../lib/errors.js';
import { printable } from '../lib/text/quote.js';
import { socketAddress } from '../system/sockets.js';
import { lockFolder, pathsIn, readKeys } from './folder.js';
import { importTrees } from './import.js';
import { Memory } from './memory.js';
import { signerServer } from './server.js';

const USAGE = `Usage: treewitness-signer DIR                 serve DIR/socket
       treewitness-signer DIR --import FILE   take the trees of \`treewitness export\`; "-" for standard input
  --accept-risk   with --import: also move a tree without a proof, or replace a lost memory

\`treewitness signer init\` makes DIR. For a key in ssh-agent, set SSH_AUTH_SOCK. See docs/signer.md.`;

const log = (line: string) => console.error(`treewitness-signer: ${printable(line)}`);

async function* linesOf(file: string) {
  yield* createInterface(file === '-' ? process.stdin : createReadStream(file));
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
  const isBadInput =
    error instanceof InputError || error instanceof FormatError || error instanceof SyntaxError;
  process.exit(isBadInput || /^(ENOENT|EACCES|ERR_PARSE_ARGS)/.test(String(errorCode(error))) ? 2 : 1);
});

const { values, positionals } = parseArgs({
  options: {
    import: { type: 'string' },
    'accept-risk': { type: 'boolean' },
    help: { type: 'boolean', short: 'h' },
  },
  allowPositionals: true,
});
const [dir, ...more] = positionals;
if (values.help) {
  console.log(USAGE);
} else {
  if (dir === undefined || more.length > 0 || (values['accept-risk'] && values.import === undefined))
    throw new InputError(USAGE);
  process.umask(0o077);
  process.on('exit', await lockFolder(dir));
  if (values.import === undefined) await serve(dir);
  else
    log(
      `logs moved forward: ${await importTrees(dir, linesOf(values.import), values['accept-risk'] ?? false)}`,
    );
}
