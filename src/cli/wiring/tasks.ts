import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../lib/errors.js';
import { Turns } from '../../lib/turns.js';
import { followLists } from '../../service/discovery.js';
import { enrol } from '../../service/enrol.js';
import { isPulled } from '../../service/known-log.js';
import { startPollers } from '../../service/pull/pollers.js';
import { CleanUp } from '../../system/clean-up.js';
import { type Config, loadConfig } from '../config/config.js';
import { loadLogs } from '../config/keys.js';
import type { Assembly } from './assemble.js';

const reloadable = ({ logs, switchedOff, log_list, operator, contact, log_level }: Config) => ({
  logs,
  switchedOff,
  log_list,
  operator,
  contact,
  log_level,
});

/** The work that follows from the config's logs and lists, and that a reload replaces. */
export class Tasks {
  readonly #assembly: Assembly;
  readonly #running = new CleanUp();
  readonly #turns = new Turns();
  #stopped = false;

  constructor(assembly: Assembly) {
    this.#assembly = assembly;
  }

  async followLists(): Promise<void> {
    this.#running.add(await followLists(this.#assembly.config.log_list, this.#assembly));
  }

  poll(): void {
    const { catalog, witness, activity } = this.#assembly;
    this.#running.add(startPollers(catalog.configured.filter(isPulled), witness, activity));
  }

  /** Changes nothing unless the whole file is good. */
  reload(): Promise<void> {
    const { config, identity, store, catalog, logger, metrics } = this.#assembly;
    return this.#turns.take('', async () => {
      if (this.#stopped) return;
      try {
        const fresh = loadConfig(config.file);
        const logs = await loadLogs(fresh, identity, store);
        await enrol(logs, identity, store, logger);
        Object.assign(config, reloadable(fresh));
        catalog.configure(logs, fresh.switchedOff);
        logger.level = fresh.log_level;
        await this.#running.run();
        this.poll();
        await this.followLists();
        const ignored = (Object.keys({ ...config, ...fresh }) as (keyof Config)[]).filter(
          (key) => key !== 'localState' && !isDeepStrictEqual(config[key], fresh[key]),
        );
        if (ignored.length > 0)
          logger.warn({ settings: ignored.join(', ') }, 'these settings change only at a restart');
        metrics.reloadFailed.set(0);
        logger.info({ logs: catalog.size }, 'reloaded');
      } catch (error) {
        metrics.reloadFailed.set(1);
        logger.error({ reason: messageOf(error) }, 'the reload failed; the old config stays');
      }
    });
  }

  stop(): Promise<void> {
    this.#stopped = true;
    return this.#turns.take('', () => this.#running.run());
  }
}
