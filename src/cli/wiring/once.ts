import { setMaxListeners } from 'node:events';
import { isPulled } from '../../service/known-log.js';
import type { Logger } from '../../service/logger.js';
import { pollerFor } from '../../service/pull/pollers.js';
import { CleanUp } from '../../system/clean-up.js';
import type { Config } from '../config/config.js';
import { assemble } from './assemble.js';

/** Polls every log once, and says whether all went well. */
export async function runOnce(config: Config, logger: Logger, stopped: Promise<void>): Promise<boolean> {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  void stopped.then(() => stop.abort());
  const cleanUp = new CleanUp();
  try {
    const { catalog, witness, activity } = await assemble(config, logger, cleanUp);
    const logs = catalog.configured.filter(isPulled);
    const faults = await Promise.all(logs.map((log) => pollerFor(log, witness, activity, stop.signal)()));
    const failed = faults.filter((fault) => fault !== undefined).length;
    logger.info({ logs: logs.length, failed }, 'polled once');
    return failed === 0;
  } finally {
    await cleanUp.run();
  }
}
