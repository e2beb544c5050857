// A running witness: its tasks, and every way in to it.

import { setMaxListeners } from 'node:events';
import { type Controls, createApp, createLocalApp, createMetricsApp, type Service } from '../http/app.js';
import { Bastions } from '../http/bastion/links.js';
import { listen, listenOnSocket } from '../http/server.js';
import { MLDSA_LIBRARY } from '../keys/native/mldsa.js';
import { ED25519_LIBRARY } from '../keys/native/primitives.js';
import { toHex } from '../lib/encoding.js';
import { messageOf } from '../lib/errors.js';
import { healthCheck, watchStore } from '../service/health/check.js';
import type { Logger } from '../service/health/logger.js';
import { scraping } from '../service/health/scrape.js';
import { isPulled } from '../service/logs/known-log.js';
import { watchTroubles } from '../service/notify/watch.js';
import { pollOnce } from '../service/pull/pollers.js';
import { pushing } from '../service/push/push.js';
import { signingSubtrees } from '../service/push/sign-subtree.js';
import { comparing } from '../service/reads/compare.js';
import { Reader } from '../service/reads/reader.js';
import { witnessView } from '../service/reads/views.js';
import { exportLines } from '../store/backup/export.js';
import { CleanUp } from '../system/clean-up.js';
import { type Assembly, assemble, withSend } from './assemble.js';
import type { Config } from './config/config.js';
import { requireRoomToPoll } from './config/logs.js';
import { socketPath } from './socket.js';
import { Tasks } from './tasks.js';

function serviceOf(assembly: Assembly): Service {
  const { config, identity, verifier, store, witness, queues, catalog, activity, peers } = assembly;
  return {
    name: identity.name,
    push: pushing(assembly, verifier),
    cosignSubtree: signingSubtrees(assembly),
    compare: comparing(witness, queues),
    reader: new Reader(catalog, store, activity, peers),
    describe: () => witnessView(identity, config, catalog.size, peers.all),
    checkHealth: healthCheck(store, identity.signer),
  };
}

function waysIn(assembly: Assembly) {
  const { activity, logger, metrics } = assembly;
  const service = serviceOf(assembly);
  const app = createApp(service, activity);
  return { service, app, bastions: new Bastions({ app, logger, metrics }) };
}

async function startServers(
  assembly: Assembly,
  { service, app, bastions }: ReturnType<typeof waysIn>,
  controls: Omit<Controls, 'startExport'>,
  cleanUp: CleanUp,
) {
  const { config, identity, store, logger } = assembly;
  const server = config.listen && (await listen(app, config.listen));
  if (server) cleanUp.add(server.close);

  // With limits of its own, so that no stranger can keep `status` out.
  const localApp = createLocalApp(createApp(service, assembly.activity), {
    ...controls,
    async startExport() {
      await store.requireService();
      return exportLines(store, identity.signer.publicKey);
    },
  });
  try {
    cleanUp.add(await listenOnSocket(localApp, socketPath(config.localState)));
  } catch (error) {
    logger.warn({ reason: messageOf(error) }, 'commands cannot reach this process through its socket');
  }

  if (!config.metrics_listen) return { url: server?.url };
  const scraper = scraping({ ...assembly, checkHealth: service.checkHealth, bastions });
  const metricsServer = await listen(createMetricsApp(scraper), config.metrics_listen);
  cleanUp.add(metricsServer.close);
  return { url: server?.url, metrics_url: `${metricsServer.url}/metrics` };
}

/** Polls every log once, and says whether all went well. */
export async function runOnce(config: Config, logger: Logger, stopped: Promise<void>): Promise<boolean> {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  void stopped.then(() => stop.abort());
  const cleanUp = new CleanUp();
  try {
    const parts = withSend(await assemble(config, logger, cleanUp));
    const logs = parts.catalog.configured.filter(isPulled);
    const failed = await pollOnce(logs, parts, stop.signal);
    logger.info({ logs: logs.length, failed }, 'polled once');
    return failed === 0;
  } finally {
    await cleanUp.run();
  }
}

export async function startService(config: Config, logger: Logger) {
  requireRoomToPoll(config);
  const cleanUp = new CleanUp();
  try {
    const assembly = await assemble(config, logger, cleanUp);
    const { identity, catalog, store, activity } = assembly;
    for await (const [id, log] of store.discovered()) catalog.discover(id, log);
    cleanUp.add(watchStore(store, activity));
    const ways = waysIn(assembly);
    const tasks = new Tasks(assembly, ways.bastions);
    cleanUp.add(() => tasks.stop());
    const reload = () => tasks.reload();
    const urls = await tasks.start(() =>
      startServers(assembly, ways, { reload, privateFaults: () => tasks.faults() }, cleanUp),
    );
    cleanUp.add(watchTroubles({ ...assembly, bastions: ways.bastions }));
    const libraries = { ed25519: ED25519_LIBRARY, mldsa: config.mldsa_key && MLDSA_LIBRARY };
    logger.info(
      { ...urls, public_key: toHex(identity.signer.publicKey), logs: catalog.size, ...libraries },
      'ready',
    );
    return { url: urls.url, reload, stop: () => cleanUp.run() };
  } catch (error) {
    await cleanUp.run();
    throw error;
  }
}
