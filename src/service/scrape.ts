import { collectDefaultMetrics, Gauge } from 'prom-client';
import { nowSeconds } from '../lib/clock.js';
import type { RecordStore } from '../store/store.js';
import type { Catalog } from './catalog.js';
import type { Metrics } from './metrics.js';

export interface Scraper {
  contentType: string;
  scrape(): Promise<string>;
}

/** The counts, with what is read at each scrape. */
export function scraping(
  metrics: Metrics,
  catalog: Catalog,
  store: RecordStore,
  checkHealth: () => Promise<unknown>,
  bastions: { links: { name: string; connected: boolean }[] },
): Scraper {
  const { registry } = metrics;
  const gauge = (name: string, help: string, ...labels: string[]) =>
    new Gauge(metrics.define(name, help, ...labels));
  const healthy = gauge('healthy', '1 if the store and the signer work');
  const logs = gauge('logs', 'Logs served');
  const evidence = gauge('evidence_records', 'Records of evidence in the store');
  const size = gauge('log_head_size', "The size of a configured log's head", 'id', 'log');
  const age = gauge('log_head_age_seconds', "Time since a configured log's head was cosigned", 'id', 'log');
  const connected = gauge('bastion_connected', '1 while we serve through this bastion', 'bastion');
  collectDefaultMetrics({ register: registry });

  async function readStore(): Promise<void> {
    let records = 0;
    for await (const [, all] of store.allEvidence()) records += all.length;
    evidence.set(records);
    const heads = await Promise.all(
      catalog.configured.map(async (log) => ({ log, head: await store.head(log.id) })),
    );
    size.reset();
    age.reset();
    for (const { log, head } of heads) {
      if (!head) continue;
      size.labels(log.id, log.name).set(Number(head.size));
      age.labels(log.id, log.name).set(Number(nowSeconds() - head.cosignedAt));
    }
  }

  async function scrape(): Promise<string> {
    const results = await Promise.allSettled([checkHealth(), readStore()]);
    healthy.set(Number(results.every(({ status }) => status === 'fulfilled')));
    logs.set(catalog.size);
    connected.reset();
    for (const link of bastions.links) connected.labels(link.name).set(Number(link.connected));
    return registry.metrics();
  }

  return { contentType: registry.contentType, scrape };
}
