// What the `log` commands learn from the running witness, or else from its store.

import type { Config } from '../../daemon/config/config.js';
import type { Named } from '../../service/logs/known-log.js';
import type { RecordStore } from '../../store/store.js';
import { matching, onlyLog } from '../pick-log.js';
import { fetchLogs, isServed, localWitness, NotRunning } from '../running.js';
import { openForCommand } from '../store.js';
import type { Terminal } from '../terminal.js';

export const configuredAs = (id: string, { logs, switchedOff }: Config) =>
  [...logs, ...switchedOff].find((log) => log.id === id);

/** For `catch`: if the witness is not running, `use` takes its place. */
export const orOnStore =
  <T>(config: Config, terminal: Terminal, use: (store: RecordStore) => Promise<T>) =>
  async (error: unknown): Promise<T> => {
    if (!(error instanceof NotRunning)) throw error;
    const store = await openForCommand(config, terminal, { evenIfBlocked: true, anyKey: true });
    return use(store).finally(() => store.close());
  };

/** An unserved log is off though no table says so: it has left the config, or has no key. */
type Found = Named & { isUnserved?: boolean };

async function listedLogs(store: RecordStore): Promise<Found[]> {
  const logs: Found[] = [];
  for await (const [id, { origin, vkeys }] of store.logs.discovered())
    logs.push({ id, name: origin, isUnserved: vkeys.length === 0 });
  return logs;
}

/** Looks in the config first, so that a stopped witness's store can mostly stay closed. */
export async function findLog(config: Config, given: string, terminal: Terminal): Promise<Found> {
  const words = given.trim();
  const configured = matching([...config.logs, ...config.switchedOff], words);
  if (configured.length > 0) return onlyLog(configured, words);
  const others = await fetchLogs(localWitness(config), words).then(
    (logs): Found[] => logs.map((log) => ({ ...log, isUnserved: !isServed(log) })),
    orOnStore(config, terminal, listedLogs),
  );
  return onlyLog(matching(others, words), words);
}
