#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { errorCode, InputError } from '../files.js';
import { FormatError, messageOf } from '../formats/errors.js';
import { StoreError } from '../store/database.js';
import { VERSION } from '../version.js';
import { auditCommand } from './audit.js';
import { checkCommand } from './check.js';
import { demoCommand } from './demo.js';
import { devLogCommand } from './dev-log.js';
import { exportCommand } from './export.js';
import { importCommand } from './import.js';
import { initCommand } from './init.js';
import { keyCommand } from './key.js';
import { warn } from './output.js';
import { pxCommand } from './px.js';
import { recoverCommand } from './recover.js';
import { runCommand } from './run.js';
import { statusCommand } from './status.js';
import { verifyCommand } from './verify.js';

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
