import type { Config } from '../config/config.js';
import { toHex } from '../formats/encoding.js';
import { createApp } from '../http/app.js';
import { listen } from '../http/server.js';
import { native } from '../signer/native.js';
import { openStore } from '../store/store.js';
import { nowSeconds } from '../time.js';
import { Witness } from '../witness/witness.js';
import { Activity } from './activity.js';
import { Catalog } from './catalog.js';
import { CleanUp } from './clean-up.js';
import { loadIdentity, loadLogs } from './identity.js';
import type { Logger } from './logger.js';
import { pollerFor, startPollers } from './pollers.js';

async function assemble(config: Config, logger: Logger, cleanUp: CleanUp) {
  const identity = loadIdentity(config);
  const store = await openStore(config.store, identity.signer.publicKey);
  cleanUp.add(() => store.close());
  const logs = await loadLogs(config, identity, store);
  const witness = new Witness({ store, now: nowSeconds, sha256: native.sha256 });
  return {
    identity,
    store,
    logs,
    witness,
    logger,
    activity: new Activity(logger),
    catalog: new Catalog(logs),
  };
}

/** Polls every log once, and says whether all went well. */
export async function runOnce(config: Config, logger: Logger): Promise<boolean> {
  const cleanUp = new CleanUp();
  try {
    const { logs, witness, activity } = await assemble(config, logger, cleanUp);
    const faults = await Promise.all(logs.map((log) => pollerFor(log, witness, activity)()));
    const failed = faults.filter((fault) => fault !== undefined).length;
    logger.info({ logs: logs.length, failed }, 'polled once');
    return failed === 0;
  } finally {
    await cleanUp.run();
  }
}

export async function startService(config: Config, logger: Logger) {
  const cleanUp = new CleanUp();
  try {
    const parts = await assemble(config, logger, cleanUp);
    const server = await listen(createApp(parts), config.listen);
    cleanUp.add(server.close);
    cleanUp.add(startPollers(parts.logs, parts.witness, parts.activity));
    logger.info(
      { url: server.url, public_key: toHex(parts.identity.signer.publicKey), logs: parts.catalog.size },
      'ready',
    );
    return { url: server.url, stop: () => cleanUp.run() };
  } catch (error) {
    await cleanUp.run();
    throw error;
  }
}
