import { loadConfig } from '../../daemon/config/config.js';
import { count } from '../../lib/text/values.js';
import { control } from '../running.js';
import type { Terminal } from '../terminal.js';
import { findLog, orOnStore } from './find.js';

export async function acknowledge(words: string, file: string, terminal: Terminal): Promise<void> {
  const config = loadConfig(file);
  const { id, name } = await findLog(config, words, terminal);
  const forks = await control<number>(config, `/acknowledge/${id}`).catch(
    orOnStore(config, terminal, (store) => store.acknowledgeForks(id)),
  );
  terminal.say(
    forks === 0
      ? `${name} has no evidence of a fork that is not acknowledged.`
      : `Acknowledged ${count(forks, 'fork')} of ${name}. The evidence stays public, and a new fork is a problem again.`,
  );
}
