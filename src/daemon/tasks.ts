import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Bastions } from '../http/bastion/links.js';
import { messageOf } from '../lib/errors.js';
import { followLists } from '../service/lists/follow.js';
import { TOO_MANY_LISTED } from '../service/lists/read.js';
import { startPollers } from '../service/pull/pollers.js';
import { CleanUp } from '../system/clean-up.js';
import { gate } from '../system/queues.js';
import type { Assembly } from './assemble.js';
import { type Config, loadConfig } from './config/config.js';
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
];

function needRestart(initial: Config, fresh: Config): string[] {
  const names = Object.keys({ ...initial, ...fresh }) as (keyof Config)[];
  // `localState` follows from other settings.
  const fixed = names.filter((name) => name !== 'localState' && !RELOADABLE.includes(name));
  return fixed.filter((name) => !isDeepStrictEqual(initial[name], fresh[name]));
}

/** The work that follows from the config's logs, lists, peers and bastions, and that a reload replaces. */
export class Tasks {
  readonly #initial: Config;
  readonly #assembly: Assembly;
  readonly #bastions: Bastions;
  readonly #running = new CleanUp();
  readonly #inTurn = gate(1);
  #stopped = false;
  #refusal: string | undefined;

  constructor(initial: Config, assembly: Assembly, bastions: Bastions) {
    this.#initial = initial;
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
    this.#running.add(await followLists(this.#assembly));
  }

  #poll(): void {
    const assembly = this.#assembly;
    const { config, catalog, activity, peers } = assembly;
    activity.configure(config());
    peers.configure(config().peers, catalog);
    this.#running.add(startPollers(assembly));
    this.#running.add(peers.watch(assembly));
  }

  #connect(): Promise<void> {
    const { bastions, identity } = this.#assembly.config();
    return this.#bastions.update([...bastions], identity.bastion);
  }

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
    const { file } = this.#initial;
    const fresh = loadConfig(file);
    await this.#assembly.replaceConfig(fresh);
    await this.#running.run();
    this.#poll();
    await this.#connect();
    await this.#followLists();
    return {
      logs: this.#assembly.catalog.all.length,
      needRestart: needRestart(this.#initial, fresh),
      listFaults: [...this.#listFaults()],
      file: resolve(file),
      inode: inodeOf(file),
    };
  }

  *#listFaults(): Generator<string> {
    for (const [source, { failure, leftOut }] of this.#assembly.activity.lists) {
      if (failure) yield `cannot use a list: ${failure.includes(source) ? '' : `${source}: `}${failure}`;
      if (leftOut > 0) yield `${leftOut} logs of the list ${source} are left out: ${TOO_MANY_LISTED}`;
    }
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
