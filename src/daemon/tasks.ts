import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Bastions } from '../http/bastion/links.js';
import { messageOf } from '../lib/errors.js';
import { describeProblem, problemView, WITNESS } from '../service/health/problems.js';
import { watchLogs } from '../service/health/watch-logs.js';
import { followLists } from '../service/lists/follow.js';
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
  'notify_format',
  'operator',
  'contact',
  'about',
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

  constructor(initial: Config, assembly: Assembly, bastions: Bastions) {
    this.#initial = initial;
    this.#assembly = assembly;
    this.#bastions = bastions;
  }

  /** The servers open once the lists are read. A reload that comes through them waits for the rest. */
  start<Servers>(openServers: () => Promise<Servers>): Promise<Servers> {
    return this.#inTurn(async () => {
      await this.#followListsAndStore();
      const servers = await openServers();
      await this.#connect();
      this.#poll();
      return servers;
    });
  }

  async #followListsAndStore(): Promise<void> {
    this.#running.add(await followLists(this.#assembly));
    this.#running.add(await watchLogs(this.#assembly));
  }

  #poll(): void {
    const assembly = this.#assembly;
    const { config, activity, notifier, peers } = assembly;
    activity.configure(config());
    notifier.configure();
    peers.configure(assembly);
    this.#running.add(startPollers(assembly));
    this.#running.add(peers.watch(assembly));
  }

  #connect(): Promise<void> {
    const { bastions, identity } = this.#assembly.config();
    return this.#bastions.update([...bastions], identity.bastion);
  }

  reload(): Promise<Reloading> {
    const { logger, problems } = this.#assembly;
    return this.#inTurn(async () => {
      if (this.#stopped) return { refusal: 'the witness is stopping' };
      try {
        const reloaded = await this.#apply();
        problems.end('reload_failed', WITNESS);
        if (reloaded.needRestart.length > 0)
          logger.warn(
            { settings: reloaded.needRestart.join(', ') },
            'these settings change only at a restart',
          );
        logger.info({ logs: reloaded.logs }, 'reloaded');
        return reloaded;
      } catch (error) {
        const reason = messageOf(error);
        problems.begin('reload_failed', WITNESS, { message: reason });
        logger.error({ reason }, 'the reload failed; the old config stays');
        return { refusal: reason };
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
    await this.#followListsAndStore();
    const ofLists = this.#assembly.problems.general.filter(({ subject }) => subject.type === 'list');
    return {
      logs: this.#assembly.catalog.all.length,
      needRestart: needRestart(this.#initial, fresh),
      listFaults: ofLists.map((problem) => describeProblem(problemView(problem, true))),
      file: resolve(file),
      inode: inodeOf(file),
    };
  }

  stop(): Promise<void> {
    this.#stopped = true;
    return this.#inTurn(async () => {
      await Promise.all([this.#bastions.update([], undefined), this.#running.run()]);
    });
  }
}
