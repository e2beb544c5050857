import { InputError } from '../../lib/errors.js';
import type { Catalog } from '../../service/logs/catalog.js';
import { weighConfig } from '../../service/weights.js';
import { FOR_THE_HEAP, roomBeside } from '../../system/heap.js';
import { type Config, loadConfig } from './config.js';

/** The file as it is now. It must fit beside the logs that are served, and then in their place. */
export function reloadConfig(config: Config, catalog: Catalog): Config {
  const room = roomBeside(catalog.weight);
  const fresh = loadConfig(config.file, room);
  const growth = weighConfig(fresh.logs, fresh.switchedOff) - weighConfig(config.logs, config.switchedOff);
  if (growth <= room) return fresh;
  throw new InputError(`${config.file}: with the lists' logs, the config is too large ${FOR_THE_HEAP}`);
}
