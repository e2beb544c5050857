import { Verifier } from '../keys/native/verifier.js';
import { messageOf } from '../lib/errors.js';
import type { ServiceConfig } from '../service/config.js';
import { Cosigning } from '../service/cosigning.js';
import { Activity } from '../service/health/activity.js';
import type { Logger } from '../service/health/logger.js';
import { Metrics } from '../service/health/metrics.js';
import { Problems } from '../service/health/problems.js';
import type { Identity } from '../service/identity.js';
import { Catalog } from '../service/logs/catalog.js';
import { registerKeys, reservedKeys } from '../service/logs/register-keys.js';
import { Notifier } from '../service/notify/notifier.js';
import { Outbox } from '../service/notify/outbox.js';
import type { Parts } from '../service/parts.js';
import { Peers } from '../service/peers/peers.js';
import { ShownLogs } from '../service/reads/shown-logs.js';
import { StoreError, TRY_SIGNER } from '../store/errors.js';
import { openStore } from '../store/open.js';
import type { RecordStore } from '../store/store.js';
import type { CleanUp } from '../system/clean-up.js';
import { sendAs } from '../system/send.js';
import { type Config, storeOf } from './config/config.js';
import { keyWarnings, loadIdentity, loadLogs, loadReach, loadSwitchedOff } from './config/keys.js';
import { required } from './config/secrets.js';

/** How long a stop waits for `notify`. */
const LAST_NOTICES_MS = 3000;

/** Checks the config against the store, and records its keys there. */
async function loadServiceConfig(
  config: Config,
  keys: Identity,
  store: RecordStore,
  logger: Logger,
): Promise<ServiceConfig> {
  const identity = { ...keys, ...loadReach(config, keys.signer.publicKey) };
  const logs = await loadLogs(config, identity, store);
  const switchedOff = loadSwitchedOff(config, identity);
  const notify = required(config.notify);
  const loaded = { ...config, identity, logs, switchedOff, notify, send: sendAs(config.contact) };
  await registerKeys(loaded, store, logger);
  return loaded;
}

/** Opens the store, and builds on it what every run needs. */
export async function assemble(initial: Config, logger: Logger, cleanUp: CleanUp) {
  const onThreadFailure = (error: unknown) =>
    logger.warn(
      { reason: messageOf(error) },
      'a thread for cryptography has failed; the main thread stands in',
    );
  const identity = loadIdentity(initial, onThreadFailure);
  for (const { code, message } of keyWarnings(initial)) logger.warn({ code }, message);
  const verifier = new Verifier(onThreadFailure);
  cleanUp.add(() => Promise.all([identity.close(), verifier.close()]));
  const metrics = new Metrics();
  const store = await openStore(storeOf(initial), identity.signer.publicKey, {
    toCosign: true,
    warn: (code, message) => logger.warn({ code }, message),
  }).catch((error) => {
    if (identity.remote && error instanceof StoreError && error.isRecoverable)
      error.message += ` ${TRY_SIGNER}`;
    throw error;
  });
  cleanUp.add(() => store.close());
  store.onCommit = (seconds) => metrics.commitSeconds.observe(seconds);

  let config = await loadServiceConfig(initial, identity, store, logger);
  const catalog = new Catalog(identity, await reservedKeys(store));
  catalog.configure(config);
  const problems = new Problems();
  const activity = new Activity(catalog, problems, logger, metrics);
  await identity.check().catch((error) => activity.unavailable(error));
  const cosigning = new Cosigning(store, activity);
  const parts: Parts = {
    config: () => config,
    store,
    catalog,
    cosigning,
    activity,
    problems,
    logger,
    metrics,
  };
  const notifier = new Notifier(new Outbox(store, new ShownLogs(parts)), parts);
  cleanUp.add(() => notifier.stop(LAST_NOTICES_MS));
  const peers = new Peers();
  activity.events.on('grew', (id) => peers.grew(id));

  /** Changes nothing unless the whole config is good. */
  async function replaceConfig(fresh: Config): Promise<void> {
    config = await loadServiceConfig(fresh, identity, store, logger);
    catalog.configure(config);
    logger.level = fresh.log_level;
  }
  return { ...parts, verifier, notifier, peers, replaceConfig };
}

export type Assembly = Awaited<ReturnType<typeof assemble>>;
