// `log disable` and `log enable`.

import { type Config, loadConfig } from '../../daemon/config/config.js';
import { InputError } from '../../lib/errors.js';
import { NAMED_LOG_FORMAT } from '../../lib/protocols/formats.js';
import type { Named } from '../../service/logs/known-log.js';
import { matching, onlyLog } from '../pick-log.js';
import { fetchLogs, isServed, localWitness, NotRunning } from '../running.js';
import { openForCommand } from '../store.js';
import type { Terminal } from '../terminal.js';
import { type Change, changeConfig, sayEffect } from './change.js';
import { withLogOff, withLogOn, withTable } from './edit.js';

/** The logs that lists have brought. Only for a stopped witness, since it opens the store. */
async function listedLogs(config: Config, terminal: Terminal): Promise<Named[]> {
  const store = await openForCommand(config, terminal, { evenIfBlocked: true });
  try {
    const logs: Named[] = [];
    for await (const [id, { origin }] of store.logs.discovered()) logs.push({ id, name: origin });
    return logs;
  } finally {
    await store.close();
  }
}

/** Looks in the config first, so that a stopped witness's store can mostly stay closed. */
async function findLog(config: Config, words: string, terminal: Terminal): Promise<Named> {
  const configured = matching([...config.logs, ...config.switchedOff], words);
  if (configured.length > 0) return onlyLog(configured, words);
  const fromWitness = await fetchLogs(localWitness(config), words).catch((error) => {
    if (!(error instanceof NotRunning)) throw error;
  });
  if (!fromWitness) return onlyLog(matching(await listedLogs(config, terminal), words), words);
  const log = onlyLog(matching(fromWitness, words), words);
  if (isServed(log)) return log;
  throw new InputError(
    `${log.name} is off, as it has left the config. \`treewitness log add\` brings it back`,
  );
}

function planSwitch({ id, name }: Named, isOn: boolean, config: Config, text: string): Change | undefined {
  const isIt = (log: Named) => log.id === id;
  const isDone = ({ switchedOff }: Config) => switchedOff.some(isIt) !== isOn;
  if (isDone(config)) return undefined;
  const { number } = config.logs.find(isIt) ?? config.switchedOff.find(isIt) ?? {};
  if (number !== undefined) return { text: (isOn ? withLogOn : withLogOff)(text, number), isDone };
  return { text: withTable(text, { protocol: NAMED_LOG_FORMAT.name, origin: name, enabled: false }), isDone };
}

export async function switchLog(
  words: string,
  isOn: boolean,
  file: string,
  terminal: Terminal,
): Promise<void> {
  const log = await findLog(loadConfig(file), words.trim(), terminal);
  const outcome = await changeConfig(file, terminal, (config, text) => planSwitch(log, isOn, config, text));
  const state = isOn ? 'on' : 'off';
  terminal.say(
    outcome.changed ? `Switched ${log.name} ${state} in ${file}.` : `${log.name} is ${state} already.`,
  );
  if (!isOn) terminal.say('Nothing is cosigned for it. Its head, history and evidence are kept.');
  sayEffect(outcome, file, terminal);
}
