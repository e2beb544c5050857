#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { FormatError, InputError, messageOf } from '../lib/errors.js';
import { StoreError } from '../store/database.js';
import { errorCode } from '../system/files.js';
import { VERSION } from '../system/version.js';
import { auditCommand } from './commands/audit.js';
import { checkCommand } from './commands/check.js';
import { demoCommand } from './commands/demo.js';
import { devLogCommand } from './commands/dev-log.js';
import { exportCommand } from './commands/export.js';
import { importCommand } from './commands/import.js';
import { initCommand } from './commands/init.js';
import { keyCommand } from './commands/key.js';
import { pxCommand } from './commands/px.js';
import { recoverCommand } from './commands/recover.js';
import { runCommand } from './commands/run.js';
import { statusCommand } from './commands/status.js';
import { verifyCommand } from './commands/verify.js';
import { warn } from './output.js';

function exitStatus(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof StoreError) return error.code === 'locked' ? 1 : 2;
  return error instanceof InputError || error instanceof FormatError ? 2 : 1;
}

function throwInsteadOfExit(command: Command): void {
  command.exitOverride().showHelpAfterError('(add --help for usage)');
  command.commands.forEach(throwInsteadOfExit);
}

const program = new Command('treewitness').description('A witness for transparency logs.').version(VERSION);
for (const command of [
  initCommand,
  runCommand,
  checkCommand,
  keyCommand,
  statusCommand,
  exportCommand,
  importCommand,
  recoverCommand,
  verifyCommand,
  auditCommand,
  pxCommand,
  demoCommand,
  devLogCommand,
]) {
  program.addCommand(command);
}
throwInsteadOfExit(program);

process.stdout.on('error', (error) => {
  // A reader such as `head` may leave early.
  if (errorCode(error) === 'EPIPE') return;
  warn(`cannot write to standard output: ${messageOf(error)}`);
  process.exitCode = 1;
});

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) warn(messageOf(error));
  process.exitCode = exitStatus(error);
}
