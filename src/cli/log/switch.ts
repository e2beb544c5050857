// `log disable` and `log enable`.

import { type Config, loadConfig } from '../../daemon/config/config.js';
import { InputError } from '../../lib/errors.js';
import { NAMED_LOG_FORMAT } from '../../lib/protocols/formats.js';
import type { Named } from '../../service/logs/known-log.js';
import type { Terminal } from '../terminal.js';
import { type Change, changeConfig, sayEffect } from './change.js';
import { withLogOff, withLogOn, withTable } from './edit.js';
import { configuredAs, findLog } from './find.js';

function planSwitch({ id, name }: Named, isOn: boolean, config: Config, text: string): Change | undefined {
  const isIt = (log: Named) => log.id === id;
  const isDone = ({ switchedOff }: Config) => switchedOff.some(isIt) !== isOn;
  if (isDone(config)) return undefined;
  const { number } = configuredAs(id, config) ?? {};
  if (number !== undefined) return { text: (isOn ? withLogOn : withLogOff)(text, number), isDone };
  return { text: withTable(text, { protocol: NAMED_LOG_FORMAT.name, origin: name, enabled: false }), isDone };
}

export async function switchLog(
  words: string,
  isOn: boolean,
  file: string,
  terminal: Terminal,
): Promise<void> {
  const log = await findLog(loadConfig(file), words, terminal);
  if (log.isUnserved)
    throw new InputError(
      `${log.name} is off, as it has left the config or has no key. Give it a key with \`treewitness log add\``,
    );
  const outcome = await changeConfig(file, terminal, (config, text) => planSwitch(log, isOn, config, text));
  const state = isOn ? 'on' : 'off';
  terminal.say(
    outcome.changed ? `Switched ${log.name} ${state} in ${file}.` : `${log.name} is ${state} already.`,
  );
  if (!isOn) terminal.say('Nothing is cosigned for it. Its head, history and evidence are kept.');
  sayEffect(outcome, file, terminal);
}
