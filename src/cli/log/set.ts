import { dirname, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { type Config, loadConfig, readConfigFile } from '../../daemon/config/config.js';
import { InputError } from '../../lib/errors.js';
import { encodeKey } from '../../lib/note/keys.js';
import { NAMED_LOG_FORMAT } from '../../lib/protocols/formats.js';
import { decodeCommented } from '../../lib/text/saved.js';
import type { Named } from '../../service/logs/known-log.js';
import type { DiscoveredLog } from '../../store/log-records.js';
import { sendAs } from '../../system/send.js';
import { control } from '../running.js';
import type { Terminal } from '../terminal.js';
import { type Change, changeConfig, sayEffect } from './change.js';
import { type Table, tableAt, withSettings, withTable } from './edit.js';
import { configuredAs, findLog, orOnStore } from './find.js';
import { type Candidate, findApis } from './find-api.js';
import { candidatesOf, comparable, keySettings, type LogFlags, settingsOf } from './flags.js';

function writtenTable(id: string, config: Config, text: string): Table | undefined {
  const log = configuredAs(id, config);
  return log && tableAt(text, log.number);
}

/** A listed log has no table, or one that only switches it off. It keeps what its list gave it. */
async function tableOf(
  { id, name }: Named,
  table: Table | undefined,
  config: Config,
  terminal: Terminal,
): Promise<Table> {
  if (table && configuredAs(id, config)?.adapter.keys.length) return table;
  const listed = await control<DiscoveredLog | undefined>(config, `/listed/${id}`).catch(
    orOnStore(config, terminal, (store) => store.logs.listed(id)),
  );
  if (!listed && !table)
    throw new InputError(`${name} has left the config. \`treewitness log add\` brings it back`);
  const { vkeys = [], qpd } = listed ?? {};
  const vkey = vkeys.length > 1 ? vkeys : vkeys[0];
  return {
    protocol: NAMED_LOG_FORMAT.name,
    origin: name,
    vkey,
    qpd: qpd ? BigInt(qpd) : undefined,
    ...table,
  };
}

/** The origin stays, though it was the name of the old key. */
function withKeys(table: Table, { name }: Named, flags: LogFlags): Table {
  if (!flags.vkey && !flags.publicKey) return table;
  const { vkey, public_key } = keySettings(flags);
  const isNamed = table.protocol === NAMED_LOG_FORMAT.name;
  return { ...table, vkey, public_key, origin: isNamed ? (table.origin ?? name) : undefined };
}

/** `written` is the table that the new one was made from, before the config was locked. */
function planSet(
  { table, log }: Candidate,
  written: Table | undefined,
  config: Config,
  text: string,
): Change | undefined {
  if (!isDeepStrictEqual(writtenTable(log.id, config, text), written))
    throw new Error(`the table of ${log.name} has changed meanwhile; try again`);
  const isDone = (now: Config) => {
    const present = configuredAs(log.id, now);
    return present !== undefined && isDeepStrictEqual(comparable(present), comparable(log));
  };
  if (isDone(config)) return undefined;
  const number = configuredAs(log.id, config)?.number;
  if (number === undefined) return { text: withTable(text, table), isDone };
  const changes = Object.entries(table).filter(([name, value]) => !isDeepStrictEqual(written?.[name], value));
  return { text: withSettings(text, number, Object.fromEntries(changes)), isDone };
}

export async function setLog(words: string, flags: LogFlags, terminal: Terminal): Promise<void> {
  const { config: file, url, offline } = flags;
  const [config, folder] = [loadConfig(file), dirname(resolve(file))];
  const given = Object.entries(settingsOf({}, flags, folder)).filter(([, value]) => value !== undefined);
  if (given.length === 0 && !flags.vkey && !flags.publicKey)
    throw new InputError('give a setting to change, such as --vkey or --url; add --help for usage');
  const found = await findLog(config, words, terminal);
  const written = writtenTable(found.id, config, decodeCommented(readConfigFile(file)));
  const old = await tableOf(found, written, config, terminal);
  const mayAsk = url !== undefined && !offline;
  // A new URL may have another API.
  const table: Table = {
    ...withKeys(old, found, flags),
    ...(mayAsk && { api: undefined }),
    ...Object.fromEntries(given),
  };
  const candidates = candidatesOf(table, flags, folder);
  if (candidates[0]?.log.id !== found.id)
    throw new InputError(`${found.name} is known by its key, so another key is another log. Use \`log add\``);
  const asking = { folder, send: sendAs(config.contact), hasOrigin: true };
  const [chosen = candidates[0]] = mayAsk ? await findApis(candidates, asking) : [];
  const outcome = await changeConfig(file, terminal, (now, text) => planSet(chosen, written, now, text));
  terminal.say(
    outcome.changed ? `Changed ${found.name} in ${file}.` : `${found.name} has those settings already.`,
  );
  if (flags.vkey || flags.publicKey) {
    terminal.say('It accepts these keys, and no other:');
    terminal.print(...chosen.log.adapter.keys.map((key) => `  ${encodeKey(key)}`));
  }
  for (const vkey of [old.vkey ?? []].flat().filter((each) => ![table.vkey].flat().includes(each)))
    terminal.warn(`checkpoints that only this key has signed are now refused: ${vkey}`);
  sayEffect(outcome, file, terminal);
}
