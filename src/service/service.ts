import { setMaxListeners } from 'node:events';
import type { Config } from '../config/config.js';
import { toHex } from '../formats/encoding.js';
import { messageOf } from '../formats/errors.js';
import { KeyType } from '../formats/tlog/keys.js';
import { hashKey } from '../formats/v0/trunnel.js';
import { createApp } from '../http/app.js';
import { BastionLink } from '../http/bastion.js';
import { socketPath } from '../http/local-socket.js';
import { listen, listenOnSocket } from '../http/server.js';
import { native } from '../signer/native.js';
import { openStore } from '../store/store.js';
import { nowSeconds } from '../time.js';
import { Witness } from '../witness/witness.js';
import { Activity } from './activity.js';
import { Catalog } from './catalog.js';
import { CleanUp } from './clean-up.js';
import { followLists } from './discovery.js';
import { loadIdentity, loadLogs } from './identity.js';
import { isPulled } from './known-log.js';
import type { Logger } from './logger.js';
import { pollerFor, startPollers } from './pollers.js';

async function assemble(config: Config, logger: Logger, cleanUp: CleanUp) {
  const identity = loadIdentity(config);
  const store = await openStore(config.store, identity.signer.publicKey, config.history_limit);
  cleanUp.add(() => store.close());
  const logs = await loadLogs(config, identity, store);
  for (const { type, publicKey } of identity.noteKeys) {
    if (type === KeyType.mldsa && (await store.meetKey(toHex(hashKey(publicKey)))))
      logger.warn(
        'mldsa_key is new to this store. If it has cosigned with another store, it could now cosign a fork.',
      );
  }
  await identity.signer
    .check?.()
    .catch((error) => logger.error({ code: 'signer_unavailable' }, messageOf(error)));
  const witness = new Witness({ store, now: nowSeconds, sha256: native.sha256 });
  const catalog = new Catalog(identity);
  catalog.configure(logs, config.switchedOff);
  return { config, identity, store, witness, logger, activity: new Activity(logger), catalog };
}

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

export async function startService(config: Config, logger: Logger) {
  const cleanUp = new CleanUp();
  try {
    const parts = await assemble(config, logger, cleanUp);
    const { identity, catalog, store, witness, activity } = parts;
    for await (const [id, log] of store.discovered()) catalog.discover(id, log);
    cleanUp.add(await followLists(config.log_list, parts));

    const app = createApp(parts);
    const server = config.listen && (await listen(app, config.listen));
    if (server) cleanUp.add(server.close);
    try {
      cleanUp.add(await listenOnSocket(app, socketPath(config.store)));
    } catch (error) {
      logger.warn({ reason: messageOf(error) }, 'commands cannot reach this process through its socket');
    }
    for (const address of config.bastions) {
      const link = identity.bastion && new BastionLink(app, address, identity.bastion, logger);
      cleanUp.add(() => link?.close());
    }
    cleanUp.add(startPollers(catalog.configured.filter(isPulled), witness, activity));
    logger.info(
      { url: server?.url, public_key: toHex(identity.signer.publicKey), logs: catalog.all.length },
      'ready',
    );
    return { url: server?.url, stop: () => cleanUp.run() };
  } catch (error) {
    await cleanUp.run();
    throw error;
  }
}
