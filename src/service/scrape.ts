import { collectDefaultMetrics, Gauge } from 'prom-client';
import { nowSeconds } from '../lib/clock.js';
import { isFork } from '../lib/evidence.js';
import type { RecordStore } from '../store/store.js';
import type { Activity } from './activity.js';
import type { Catalog } from './catalog.js';
import { CONDITIONS, isStalled } from './condition.js';
import type { Metrics } from './metrics.js';
import { ACCORD_RESULTS } from './peers/accord.js';
import type { Peers } from './peers/peers.js';

export interface Scraper {
  contentType: string;
  scrape(): Promise<string>;
}

interface ScrapeParts {
  metrics: Metrics;
  catalog: Catalog;
  store: RecordStore;
  activity: Activity;
  peers: Peers;
  checkHealth(): Promise<unknown>;
  bastions: { links: { name: string; connected: boolean }[] };
}

const gaugeIn =
  (metrics: Metrics) =>
  (name: string, help: string, ...labels: string[]) =>
    new Gauge(metrics.define(name, help, ...labels));

function readingStore({ metrics, catalog, store, activity }: ScrapeParts): () => Promise<void> {
  const gauge = gaugeIn(metrics);
  const evidence = gauge('evidence_records', 'Records of evidence in the store');
  const size = gauge('log_head_size', "The size of a configured log's head", 'id', 'log');
  const age = gauge('log_head_age_seconds', "Time since a configured log's head was cosigned", 'id', 'log');
  const growthAge = gauge(
    'log_growth_age_seconds',
    "Time since a configured log's tree last grew",
    'id',
    'log',
  );
  const condition = gauge(
    'log_condition',
    '1 while a configured log is in this condition',
    'id',
    'log',
    'condition',
  );
  return async () => {
    let records = 0;
    const forked = new Set<string>();
    for await (const [id, all] of store.allEvidence()) {
      records += all.length;
      if (all.some(isFork)) forked.add(id);
    }
    evidence.set(records);
    const heads = await Promise.all(
      catalog.configured.map(async (log) => {
        const head = await store.head(log.id);
        return { log, head, grewAt: await store.history(log.id, head).grewAt() };
      }),
    );
    for (const each of [size, age, growthAge, condition]) each.reset();
    for (const { log, head, grewAt } of heads) {
      if (!head || grewAt === undefined) continue;
      const { id, name } = log;
      size.labels(id, name).set(Number(head.size));
      age.labels(id, name).set(Number(nowSeconds() - head.cosignedAt));
      growthAge.labels(id, name).set(Number(nowSeconds() - grewAt));
      const holds = {
        forked: forked.has(id),
        stalled: isStalled(log, grewAt),
        lagging: activity.of(id).lastPoll === 'lagging',
      };
      for (const word of CONDITIONS) condition.labels(id, name, word).set(holds[word] ? 1 : 0);
    }
  };
}

function readingPeers({ metrics, peers }: ScrapeParts): () => void {
  const gauge = gaugeIn(metrics);
  const up = gauge('peer_up', '0 if the last request to this peer failed', 'peer');
  const logs = gauge('peer_logs', "Logs, by what this peer's head was last found to be", 'peer', 'result');
  return () => {
    up.reset();
    logs.reset();
    for (const { settings, accords, fault } of peers.all) {
      up.labels(settings.name).set(fault ? 0 : 1);
      const results = Array.from(accords.values(), ({ result }) => result);
      for (const result of ACCORD_RESULTS)
        logs.labels(settings.name, result).set(results.filter((each) => each === result).length);
    }
  };
}

/** The counts, with what is read at each scrape. */
export function scraping(parts: ScrapeParts): Scraper {
  const { metrics, catalog, checkHealth, bastions } = parts;
  const { registry } = metrics;
  const gauge = gaugeIn(metrics);
  const healthy = gauge('healthy', '1 if the store and the signer work');
  const logs = gauge('logs', 'Logs served');
  const connected = gauge('bastion_connected', '1 while we serve through this bastion', 'bastion');
  const [readStore, readPeers] = [readingStore(parts), readingPeers(parts)];
  collectDefaultMetrics({ register: registry });

  async function scrape(): Promise<string> {
    const results = await Promise.allSettled([checkHealth(), readStore()]);
    healthy.set(Number(results.every(({ status }) => status === 'fulfilled')));
    logs.set(catalog.size);
    readPeers();
    connected.reset();
    for (const link of bastions.links) connected.labels(link.name).set(Number(link.connected));
    return registry.metrics();
  }

  return { contentType: registry.contentType, scrape };
}
