import type { Config } from '../../daemon/config/config.js';
import type { Named } from '../../service/logs/known-log.js';
import { matching } from '../pick-log.js';
import { localWitness, logsOf, NotRunning } from '../running.js';
import { isServed } from '../status/remarks.js';
import { openForCommand } from '../store.js';
import type { Terminal } from '../terminal.js';

type Known = Named & { isServed: boolean };

async function fromWitness(config: Config, words: string): Promise<Known[]> {
  const found: Known[] = [];
  for await (const log of logsOf(localWitness(config), words))
    found.push({ id: log.id, name: log.name, isServed: isServed(log) });
  return found;
}

async function fromStore(config: Config, words: string, terminal: Terminal): Promise<Known[]> {
  const store = await openForCommand(config, terminal, { evenIfBlocked: true });
  try {
    const found: Known[] = [];
    for await (const [id, { origin }] of store.logs.discovered())
      found.push(...matching([{ id, name: origin, isServed: true }], words));
    return found;
  } finally {
    await store.close();
  }
}

export async function knownLogs(config: Config, words: string, terminal: Terminal): Promise<Known[]> {
  const found = await fromWitness(config, words).catch((error) =>
    error instanceof NotRunning ? fromStore(config, words, terminal) : Promise.reject(error),
  );
  return matching(found, words);
}
