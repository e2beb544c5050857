import { Command, CommanderError } from 'commander';
import { FormatError, InputError } from '../lib/errors.js';
import { StoreError } from '../store/errors.js';
import { describeError } from '../system/files.js';
import { VERSION } from '../system/version.js';
import { type Host, Terminal } from './terminal.js';

interface Entry {
  summary: string;
  /** For the list of commands. Default: `[options]`. */
  usage?: string;
  /** Only the command that is asked for is loaded: the process that has the key needs no other. */
  load(): Promise<{ define(command: Command, terminal: Terminal): unknown }>;
}

const COMMANDS: Record<string, Entry> = {
  init: {
    summary: 'make a key, an empty store and a config',
    load: () => import('./commands/init.js'),
  },
  run: {
    summary: 'run the witness',
    load: () => import('./commands/run.js'),
  },
  log: {
    summary: 'add, set, disable, enable or acknowledge a log; a running witness follows at once',
    usage: '<command>',
    load: () => import('./commands/log.js'),
  },
  reload: {
    summary: 'have the running witness read its config again',
    load: () => import('./commands/reload.js'),
  },
  check: {
    summary: 'validate the config and its keys, without touching the store or the network',
    load: () => import('./commands/check.js'),
  },
  key: {
    summary: 'print the public key in every form',
    load: () => import('./commands/key.js'),
  },
  status: {
    summary: 'show what a running witness needs, and its logs',
    usage: '[options] [log]',
    load: () => import('./commands/status.js'),
  },
  notify: {
    summary: 'try the notify setting',
    usage: '--test',
    load: () => import('./commands/notify.js'),
  },
  export: {
    summary: 'write the store as JSON lines, also while the witness runs, or hand it over',
    load: () => import('./commands/export.js'),
  },
  import: {
    summary:
      "read an export, signed checkpoints, `witnessctl list-logs` output or the Python witness's signed-tree-head",
    usage: '[options] <file>',
    load: () => import('./commands/import.js'),
  },
  recover: {
    summary: 'say why the store is blocked, and go on with it if you vouch for it',
    load: () => import('./commands/recover.js'),
  },
  signer: {
    summary: 'move the keys to a small process of their own',
    usage: 'init',
    load: () => import('./commands/signer.js'),
  },
  verify: {
    summary: 'check a head, a proof or evidence, offline',
    usage: '',
    load: () => import('./commands/verify.js'),
  },
  audit: {
    summary: "compare one log's head across witnesses, to find a split view",
    load: () => import('./commands/audit.js'),
  },
  collect: {
    summary: "for a log: gather its witnesses' cosignatures on one checkpoint",
    load: () => import('./commands/collect.js'),
  },
  px: {
    summary: 'verify PX-TL registry documents and SCTs',
    usage: '',
    load: () => import('./commands/px.js'),
  },
  demo: {
    summary: 'watch a witness cosign dev logs and refuse a fork',
    load: () => import('./commands/demo.js'),
  },
  'dev-log': {
    summary: 'run a log in memory, for demos and tests only',
    load: () => import('./commands/dev-log.js'),
  },
};

const termOf = (name: string): string =>
  name === 'help' ? 'help [command]' : `${name} ${COMMANDS[name]?.usage ?? '[options]'}`.trimEnd();

function exitStatus(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof StoreError) return error.code === 'locked' ? 1 : 2;
  return error instanceof InputError || error instanceof FormatError ? 2 : 1;
}

async function programFor(args: string[], terminal: Terminal): Promise<Command> {
  const { stdout, stderr } = terminal.host;
  const program = new Command('treewitness')
    .description('A witness for transparency logs.')
    .version(VERSION)
    .configureOutput({ writeOut: (text) => stdout.write(text), writeErr: (text) => stderr.write(text) })
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();
  // No flag that may come before a command takes a value.
  const wanted = args.find((arg) => Object.hasOwn(COMMANDS, arg));
  for (const [name, { summary, load }] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(summary);
    if (name === wanted) (await load()).define(command, terminal);
  }
  return program.configureHelp({ subcommandTerm: (command) => termOf(command.name()) });
}

/** Runs one command line to its end, and leaves the exit status in `host`. */
export async function runProgram(args: string[], host: Host): Promise<void> {
  const terminal = new Terminal(host);
  try {
    const program = await programFor(args, terminal);
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) terminal.warn(describeError(error));
    host.exitCode = exitStatus(error);
  }
  terminal.endProgress();
}
