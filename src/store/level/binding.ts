// LevelDB itself, which is compiled code and does not load everywhere.
import type { Level as LevelClass } from 'level';
import { InputError, messageOf } from '../../lib/errors.js';

function cannotLoad(error: unknown): never {
  const [reason] = messageOf(error).split('\n');
  throw new InputError(
    `LevelDB cannot be loaded on ${process.platform} ${process.arch}: ${reason}. Compile it, or use a postgres:// store. See "Without LevelDB" in docs/install.md.`,
  );
}

// After a failed static import, Node 20 prints a stack trace even if the error is caught.
export const { Level } = await import('level').catch(cannotLoad);
export type Level = LevelClass;
