import { native } from '../keys/native/primitives.js';
import { Verifier } from '../keys/native/verifier.js';
import { nowSeconds } from '../lib/clock.js';
import { messageOf } from '../lib/errors.js';
import { Activity } from '../service/health/activity.js';
import type { Logger } from '../service/health/logger.js';
import { Metrics } from '../service/health/metrics.js';
import { Catalog } from '../service/logs/catalog.js';
import { HeldLogs } from '../service/logs/held-logs.js';
import { LogQueues } from '../service/logs/queues.js';
import { enrol, reserveKeys } from '../service/logs/register-keys.js';
import { Notifier } from '../service/notify/notifier.js';
import { Outbox } from '../service/notify/outbox.js';
import { Peers } from '../service/peers/peers.js';
import { openStore } from '../store/open.js';
import type { CleanUp } from '../system/clean-up.js';
import { sendAs } from '../system/send.js';
import { Witness } from '../witness/witness.js';
import type { Config } from './config/config.js';
import { loadIdentity, loadLogs } from './config/keys.js';

/** How long a stop waits for `notify`. */
const LAST_NOTICES_MS = 3000;

/** Opens the store, and builds on it what every run needs. */
export async function assemble(config: Config, logger: Logger, cleanUp: CleanUp) {
  const onThreadFailure = (error: unknown) =>
    logger.warn(
      { reason: messageOf(error) },
      'a thread for cryptography has failed; the main thread stands in',
    );
  const identity = loadIdentity(config, onThreadFailure);
  const verifier = new Verifier(onThreadFailure);
  cleanUp.add(() => Promise.all([identity.close(), verifier.close()]));
  const store = await openStore(config, identity.signer.publicKey, {
    toCosign: true,
    warn: (code, message) => logger.warn({ code }, message),
  });
  cleanUp.add(() => store.close());
  const logs = await loadLogs(config, identity, store);
  await enrol([...logs, ...config.switchedOff], identity, store, logger);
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
  const catalog = new Catalog(identity.checkpointCosigner);
  await reserveKeys(catalog, store);
  catalog.configure(logs, config.switchedOff);
  const peers = new Peers();
  peers.configure(config.peers);
  activity.events.on('grew', (id) => peers.grew(id));
  const notifier = new Notifier(new Outbox(store, new HeldLogs(catalog, store)), {
    config,
    identity,
    logger,
    metrics,
  });
  activity.events.on('incident', notifier.hear);
  cleanUp.add(() => notifier.stop(LAST_NOTICES_MS));
  const queues = new LogQueues();
  return {
    config,
    identity,
    verifier,
    store,
    witness,
    queues,
    logger,
    metrics,
    activity,
    catalog,
    peers,
    notifier,
  };
}

export type Assembly = Awaited<ReturnType<typeof assemble>>;

/** Adds a client that gives the config's contact as it is now. */
export const withSend = (assembly: Assembly) => ({ ...assembly, send: sendAs(assembly.config.contact) });
