// A running witness: its tasks, and every way in to it.
import { setMaxListeners } from 'node:events';
import { createApp, createLocalApp, createMetricsApp, type Service } from '../http/app.js';
import { Bastions } from '../http/bastion/links.js';
import { listen, listenOnSocket } from '../http/server.js';
import { MLDSA_LIBRARY } from '../keys/native/mldsa.js';
import { ED25519_LIBRARY } from '../keys/native/primitives.js';
import { toHex } from '../lib/encoding.js';
import { messageOf } from '../lib/errors.js';
import { watchHealth } from '../service/health/check.js';
import { acknowledgeForks } from '../service/health/forked.js';
import type { Logger } from '../service/health/logger.js';
import { describeProblem } from '../service/health/problems.js';
import { scraping } from '../service/health/scrape.js';
import { notifyOfProblems } from '../service/notify/watch.js';
import { pollOnce } from '../service/pull/pollers.js';
import { pushing, signingSubtrees } from '../service/push.js';
import { comparing } from '../service/reads/compare.js';
import { Reader } from '../service/reads/reader.js';
import { witnessView } from '../service/reads/views.js';
import { exportLines } from '../store/backup/export.js';
import { CleanUp } from '../system/clean-up.js';
import { type Assembly, assemble } from './assemble.js';
import type { Config } from './config/config.js';
import { socketPath } from './socket.js';
import { Tasks } from './tasks.js';

function serviceOf(assembly: Assembly, checkHealth: Service['checkHealth']): Service {
  const { verifier, problems } = assembly;
  return {
    push: pushing(assembly, verifier),
    cosignSubtree: signingSubtrees(assembly),
    compare: comparing(assembly),
    reader: new Reader(assembly),
    describe: () => witnessView(assembly),
    problems,
    checkHealth,
  };
}

/** Polls every log once, and says whether all went well. */
export async function runOnce(config: Config, logger: Logger, stopped: Promise<void>): Promise<boolean> {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  void stopped.then(() => stop.abort());
  const cleanUp = new CleanUp();
  try {
    const polled = await pollOnce(await assemble(config, logger, cleanUp), stop.signal);
    logger.info(polled, 'polled once');
    return polled.failed === 0;
  } finally {
    await cleanUp.run();
  }
}

async function start(config: Config, logger: Logger, cleanUp: CleanUp) {
  const assembly = await assemble(config, logger, cleanUp);
  const { catalog, store, activity } = assembly;
  const { publicKey } = assembly.config().identity.signer;
  for await (const [id, log] of store.logs.discovered()) catalog.addListed(id, log);
  const health = watchHealth(assembly);
  cleanUp.add(health.stop);
  const service = serviceOf(assembly, health.check);
  const app = createApp(service, activity);
  const bastions = new Bastions({ ...assembly, app });
  const tasks = new Tasks(config, assembly, bastions);
  cleanUp.add(() => tasks.stop());
  const reload = () => tasks.reload();

  // With limits of its own, so that no stranger can keep `status` out.
  const operatorsApp = createApp({ ...service, describe: () => witnessView(assembly, true) }, activity);
  const localApp = createLocalApp(operatorsApp, {
    reload,
    acknowledge: (id) => acknowledgeForks(id, assembly),
    listed: (id) => store.logs.listed(id),
    faults: () => witnessView(assembly, true).problems.map(describeProblem),
    async startExport() {
      await store.requireUnblocked();
      return exportLines(store);
    },
  });

  const urls = await tasks.start(async () => {
    const server = config.listen && (await listen(app, config.listen));
    if (server) cleanUp.add(server.close);
    try {
      cleanUp.add(await listenOnSocket(localApp, socketPath(config.localState)));
    } catch (error) {
      logger.warn({ reason: messageOf(error) }, 'commands cannot reach this process through its socket');
    }
    if (!config.metrics_listen) return { url: server?.url };
    const scraper = scraping({ ...assembly, checkHealth: health.check });
    const metricsServer = await listen(createMetricsApp(scraper), config.metrics_listen);
    cleanUp.add(metricsServer.close);
    return { url: server?.url, metrics_url: `${metricsServer.url}/metrics` };
  });
  cleanUp.add(notifyOfProblems(assembly));
  const libraries = { ed25519: ED25519_LIBRARY, mldsa: config.mldsa_key && MLDSA_LIBRARY };
  logger.info({ ...urls, public_key: toHex(publicKey), logs: catalog.all.length, ...libraries }, 'ready');
  return { url: urls.url, reload, stop: () => cleanUp.run() };
}

export async function startService(config: Config, logger: Logger) {
  const cleanUp = new CleanUp();
  try {
    return await start(config, logger, cleanUp);
  } catch (error) {
    await cleanUp.run();
    throw error;
  }
}
