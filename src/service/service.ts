import { setMaxListeners } from 'node:events';
import type { Config } from '../cli/config/config.js';
import { loadIdentity, loadLogs } from '../cli/config/keys.js';
import { socketPath } from '../cli/local-socket.js';
import { createApp, createLocalApp } from '../http/app.js';
import { BastionLink } from '../http/bastion.js';
import { listen, listenOnSocket } from '../http/server.js';
import { native } from '../keys/native.js';
import { nowSeconds } from '../lib/clock.js';
import { toHex } from '../lib/encoding/hex.js';
import { messageOf } from '../lib/errors.js';
import { openStore } from '../store/open.js';
import { CleanUp } from '../system/clean-up.js';
import { Witness } from '../witness/witness.js';
import { Activity } from './activity.js';
import { Catalog } from './catalog.js';
import { enrol } from './enrol.js';
import { watchStore } from './health.js';
import { isPulled } from './known-log.js';
import type { Logger } from './logger.js';
import { Metrics, metricsApp } from './metrics.js';
import { pollerFor } from './pull/pollers.js';
import { Tasks } from './tasks.js';

async function assemble(config: Config, logger: Logger, cleanUp: CleanUp) {
  const identity = loadIdentity(config);
  const store = await openStore(config, identity.signer.publicKey, {
    warn: (code, message) => logger.warn({ code }, message),
  });
  cleanUp.add(() => store.close());
  const logs = await loadLogs(config, identity, store);
  await enrol(logs, identity, store, logger);
  await identity.signer
    .check?.()
    .catch((error) => logger.error({ code: 'signer_unavailable' }, messageOf(error)));
  const metrics = new Metrics();
  const activity = new Activity(logger, metrics);
  const witness = new Witness({
    store,
    now: nowSeconds,
    sha256: native.sha256,
    measure: metrics.measure,
    report: activity.report,
  });
  const catalog = new Catalog(identity);
  catalog.configure(logs, config.switchedOff);
  return { config, identity, store, witness, logger, metrics, activity, catalog };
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
    const { identity, catalog, store } = parts;
    for await (const [id, log] of store.discovered()) catalog.discover(id, log);
    cleanUp.add(watchStore(parts));
    const tasks = new Tasks(parts);
    cleanUp.add(() => tasks.stop());
    await tasks.followLists();

    const app = createApp(parts);
    const server = config.listen && (await listen(app, config.listen));
    if (server) cleanUp.add(server.close);
    try {
      cleanUp.add(await listenOnSocket(createLocalApp(app, parts), socketPath(config.localState)));
    } catch (error) {
      logger.warn({ reason: messageOf(error) }, 'commands cannot reach this process through its socket');
    }
    const { bastion } = identity;
    const links = bastion
      ? config.bastions.map((address) => new BastionLink(app, address, bastion, logger))
      : [];
    for (const link of links) cleanUp.add(() => link.close());
    const metricsServer =
      config.metrics_listen && (await listen(metricsApp(parts, links), config.metrics_listen));
    if (metricsServer) cleanUp.add(metricsServer.close);

    tasks.poll();
    const urls = { url: server?.url, metrics_url: metricsServer && `${metricsServer.url}/metrics` };
    logger.info({ ...urls, public_key: toHex(identity.signer.publicKey), logs: catalog.size }, 'ready');
    return { url: server?.url, reload: () => tasks.reload(), stop: () => cleanUp.run() };
  } catch (error) {
    await cleanUp.run();
    throw error;
  }
}
