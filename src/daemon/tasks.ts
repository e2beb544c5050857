import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Bastions } from '../http/bastion/links.js';
import { messageOf } from '../lib/errors.js';
import { followLists } from '../service/lists/follow.js';
import { TOO_MANY_LISTED } from '../service/lists/read.js';
import { isPulled } from '../service/logs/known-log.js';
import { enrol } from '../service/logs/register-keys.js';
import { startPollers } from '../service/pull/pollers.js';
import { CleanUp } from '../system/clean-up.js';
import { gate } from '../system/gate.js';
import { type Assembly, withSend } from './assemble.js';
import { type Config, loadConfig } from './config/config.js';
import { loadLogs, loadReach } from './config/keys.js';
import { inodeOf, type Reloaded, type Reloading } from './socket.js';

const RELOADABLE = [
  'logs',
  'switchedOff',
  'log_list',
  'peers',
  'notify',
  'notify_after',
  'operator',
  'contact',
  'log_level',
  'public_url',
  'bastions',
  'bastion_key',
  'bastion_ca',
] as const;

/** The work that follows from the config's logs, lists, peers and bastions, and that a reload replaces. */
export class Tasks {
  readonly #assembly: Assembly;
  readonly #bastions: Bastions;
  readonly #running = new CleanUp();
  readonly #inTurn = gate(1);
  #stopped = false;
  #refusal: string | undefined;

  constructor(assembly: Assembly, bastions: Bastions) {
    this.#assembly = assembly;
    this.#bastions = bastions;
  }

  /** The servers open once the lists are read. A reload that comes through them waits for the rest. */
  start<Servers>(openServers: () => Promise<Servers>): Promise<Servers> {
    return this.#inTurn(async () => {
      await this.#followLists();
      const servers = await openServers();
      await this.#connect();
      this.#poll();
      return servers;
    });
  }

  async #followLists(): Promise<void> {
    this.#running.add(await followLists(this.#assembly.config.log_list, withSend(this.#assembly)));
  }

  #poll(): void {
    const parts = withSend(this.#assembly);
    this.#running.add(startPollers(parts.catalog.configured.filter(isPulled), parts));
    this.#running.add(parts.peers.watch(parts));
  }

  #connect(): Promise<void> {
    const { config, identity } = this.#assembly;
    return this.#bastions.update(config.bastions, identity.bastion);
  }

  /** Changes nothing unless the whole file is good. */
  reload(): Promise<Reloading> {
    const { logger, metrics } = this.#assembly;
    return this.#inTurn(async () => {
      if (this.#stopped) return { refusal: 'the witness is stopping' };
      try {
        const reloaded = await this.#apply();
        this.#refusal = undefined;
        metrics.reloadFailed.set(0);
        if (reloaded.needRestart.length > 0)
          logger.warn(
            { settings: reloaded.needRestart.join(', ') },
            'these settings change only at a restart',
          );
        logger.info({ logs: reloaded.logs }, 'reloaded');
        return reloaded;
      } catch (error) {
        this.#refusal = messageOf(error);
        metrics.reloadFailed.set(1);
        logger.error({ reason: this.#refusal }, 'the reload failed; the old config stays');
        return { refusal: this.#refusal };
      }
    });
  }

  async #apply(): Promise<Reloaded> {
    const { config, identity, store, catalog, activity, peers, logger } = this.#assembly;
    const fresh = loadConfig(config.file);
    const reach = loadReach(fresh, identity.signer.publicKey);
    const logs = await loadLogs(fresh, identity, store);
    await enrol([...logs, ...fresh.switchedOff], identity, store, logger);
    for (const name of RELOADABLE) Object.assign(config, { [name]: fresh[name] });
    Object.assign(identity, reach);
    catalog.configure(logs, fresh.switchedOff);
    logger.level = fresh.log_level;
    await this.#running.run();
    activity.nowPolling(catalog.configured.filter(isPulled));
    activity.lists.keepOnly(fresh.log_list.map(({ source }) => source));
    peers.configure(fresh.peers);
    this.#poll();
    await this.#connect();
    await this.#followLists();
    const needRestart = (Object.keys({ ...config, ...fresh }) as (keyof Config)[]).filter(
      (key) => key !== 'localState' && !isDeepStrictEqual(config[key], fresh[key]),
    );
    return {
      logs: catalog.size,
      needRestart,
      listFaults: this.#listFaults(),
      file: resolve(config.file),
      inode: inodeOf(config.file),
    };
  }

  #listFaults(): string[] {
    const { failing, leftOut } = this.#assembly.activity.lists;
    const crowded = [...leftOut].filter(([, logs]) => logs > 0);
    return [
      ...Array.from(
        failing,
        ([source, reason]) => `cannot use a list: ${reason.includes(source) ? '' : `${source}: `}${reason}`,
      ),
      ...crowded.map(
        ([source, logs]) => `${logs} logs of the list ${source} are left out: ${TOO_MANY_LISTED}`,
      ),
    ];
  }

  /** What is wrong with the tasks themselves. It may name files, so the public API leaves it out. */
  faults(): string[] {
    const { failure } = this.#assembly.notifier;
    const away = this.#bastions.links.filter(({ connected }) => !connected);
    return [
      this.#refusal && `the last reload failed, so the old config runs: ${this.#refusal}`,
      failure && `cannot post to notify: ${failure}`,
      this.#assembly.activity.signerFault,
      ...this.#listFaults(),
      ...away.map(({ name }) => `there is no connection to the bastion ${name}`),
    ].filter((fault) => typeof fault === 'string');
  }

  stop(): Promise<void> {
    this.#stopped = true;
    return this.#inTurn(async () => {
      await Promise.all([this.#bastions.update([], undefined), this.#running.run()]);
    });
  }
}
