import { collectDefaultMetrics, Gauge } from 'prom-client';
import { isFork } from '../../lib/forks/evidence.js';
import type { RecordStore } from '../../store/store.js';
import type { Catalog } from '../logs/catalog.js';
import { ACCORD_RESULTS } from '../peers/accord.js';
import type { Peers } from '../peers/peers.js';
import type { Activity } from './activity.js';
import { type LogValues, readLogValues, writeLogValues } from './log-gauges.js';
import type { Metrics } from './metrics.js';

export interface Scraper {
  contentType: string;
  /** In pieces, as it grows with the config. */
  scrape(): Promise<Iterable<string>>;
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

function readingStore({ metrics, catalog, store, activity }: ScrapeParts): () => Promise<LogValues> {
  const gauge = gaugeIn(metrics);
  const evidence = gauge('evidence_records', 'Records of evidence in the store');
  return async () => {
    let records = 0;
    const forked = new Set<string>();
    for await (const [id, all] of store.allEvidence()) {
      records += all.length;
      if (all.some(isFork)) forked.add(id);
    }
    evidence.set(records);
    return readLogValues(catalog.configured, forked, store, activity);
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

  /** Stays while the store fails. */
  let values: LogValues = { logs: [], values: new Float64Array() };

  function* write(others: string): Generator<string> {
    yield others;
    yield* writeLogValues(values);
  }

  async function scrape(): Promise<Iterable<string>> {
    const results = await Promise.allSettled([checkHealth(), readStore()]);
    if (results[1].status === 'fulfilled') values = results[1].value;
    healthy.set(Number(results.every(({ status }) => status === 'fulfilled')));
    logs.set(catalog.size);
    readPeers();
    connected.reset();
    for (const link of bastions.links) connected.labels(link.name).set(Number(link.connected));
    return write(await registry.metrics());
  }

  return { contentType: registry.contentType, scrape };
}
