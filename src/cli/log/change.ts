// Makes a change to the config's file, and to the running witness, or to neither.

import { realpathSync } from 'node:fs';
import { type Config, MAX_CONFIG_BYTES, parseConfig, readConfigFile } from '../../daemon/config/config.js';
import { loadIdentity, loadLogs } from '../../daemon/config/keys.js';
import type { Reloading } from '../../daemon/socket.js';
import { InputError, messageOf, within } from '../../lib/errors.js';
import { decodeSavedText } from '../../lib/text/saved.js';
import { replaceFile, withChange, withLock } from '../../system/rewrite.js';
import { commandFor } from '../options.js';
import { NotRunning, reload, warnOfUnapplied } from '../running.js';
import type { Terminal } from '../terminal.js';
import { cannotEdit, requirePlainTables } from './edit.js';

export interface Change {
  text: string;
  /** Checks that the parsed config has the change, since the text was edited without a parser. */
  isDone(config: Config): boolean;
}

async function checkChange({ text, isDone }: Change, file: string): Promise<Config> {
  const config = within(file, () => parseConfig(text, file));
  if (!isDone(config)) throw cannotEdit(file);
  await loadLogs(config, loadIdentity(config));
  return config;
}

const reloadIfRunning = (config: Config): Promise<Reloading | undefined> =>
  reload(config).catch((error) => {
    if (error instanceof NotRunning) return undefined;
    throw new Error(
      `${config.file} is changed, but the witness has not said that it has read it: ${messageOf(error)}`,
    );
  });

/** `plan` returns undefined if no change is needed. A running witness reloads even then: it may have an older config. */
export async function changeConfig(
  file: string,
  terminal: Terminal,
  plan: (config: Config, text: string) => Change | undefined,
): Promise<{ changed: boolean; running: boolean }> {
  // Ignores Ctrl-C from here on, which would leave the lock file behind, or half of the change.
  void terminal.untilStopped();
  const path = realpathSync(file);
  return withLock(path, async () => {
    const original = readConfigFile(file);
    const text = within(file, () => decodeSavedText(original));
    let config = within(file, () => parseConfig(text, file));
    requirePlainTables(text, config);
    const change = plan(config, text);
    if (change) {
      config = await checkChange(change, file);
      const content = withChange(original, text, change.text);
      if (content.length > MAX_CONFIG_BYTES) throw new InputError(`${file} would grow past its limit`);
      await replaceFile(path, content);
    }
    const reloading = await reloadIfRunning(config);
    if (reloading && 'refusal' in reloading) {
      // Puts the old config back, since the next start would fail on the new one.
      if (change) await replaceFile(path, original).then(() => reloadIfRunning(config));
      throw new InputError(`the witness refuses that, so nothing is changed: ${reloading.refusal}`);
    }
    if (reloading) warnOfUnapplied(reloading, terminal);
    return { changed: change !== undefined, running: reloading !== undefined };
  });
}

export function sayEffect({ running }: { running: boolean }, file: string, terminal: Terminal): void {
  terminal.say(
    running ? 'The running witness has read the config.' : 'The witness is not running. To start it:',
  );
  if (!running) terminal.print(`  ${commandFor('run', file)}`);
}
