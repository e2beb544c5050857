import { collectDefaultMetrics, Gauge } from 'prom-client';
import { nowSeconds } from '../../lib/clock.js';
import { isFork } from '../../lib/forks/evidence.js';
import { readInBatches } from '../../system/batches.js';
import type { Parts } from '../parts.js';
import { AGREEMENT_RESULTS } from '../peers/agreement.js';
import type { Peers } from '../peers/peers.js';
import { CONDITIONS, isStalled } from './condition.js';

export interface Scraper {
  contentType: string;
  scrape(): Promise<string>;
}

interface ScrapeParts extends Pick<Parts, 'config' | 'metrics' | 'catalog' | 'store'> {
  peers: Peers;
  checkHealth(): Promise<unknown>;
  bastions: { links: { name: string; connected: boolean }[] };
}

const asLabel = (text: string): string => text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');

/** The start of a gauge in Prometheus's text format. */
const textGauge = (name: string, help: string): string[] => [
  `\n# HELP treewitness_${name} ${help}\n# TYPE treewitness_${name} gauge\n`,
];

/** Those of each configured log. With 40,000 logs, prom-client would stop the event loop for seconds. */
async function logGauges({ config, catalog, store }: ScrapeParts, forked: Set<string>): Promise<string> {
  const sizes = textGauge('log_head_size', "The size of a configured log's head");
  const headAges = textGauge('log_head_age_seconds', "Time since a configured log's head was cosigned");
  const growthAges = textGauge('log_growth_age_seconds', "Time since a configured log's tree last grew");
  const conditions = textGauge('log_condition', '1 while a configured log is in this condition');
  const heads = readInBatches(config().logs, async (log) => {
    const head = await store.head(log.id);
    return { log, head, grewAt: await store.history(log.id, head).grewAt() };
  });
  for await (const { log, head, grewAt } of heads) {
    if (!head || grewAt === undefined) continue;
    const labels = `id="${log.id}",log="${asLabel(log.name)}"`;
    sizes.push(`treewitness_log_head_size{${labels}} ${Number(head.size)}\n`);
    headAges.push(`treewitness_log_head_age_seconds{${labels}} ${nowSeconds() - head.cosignedAt}\n`);
    growthAges.push(`treewitness_log_growth_age_seconds{${labels}} ${nowSeconds() - grewAt}\n`);
    const applies = {
      forked: forked.has(log.id),
      stalled: isStalled(log, grewAt),
      lagging: catalog.stateOf(log.id).lastPoll === 'lagging',
    };
    for (const word of CONDITIONS)
      conditions.push(`treewitness_log_condition{${labels},condition="${word}"} ${Number(applies[word])}\n`);
  }
  return [sizes, headAges, growthAges, conditions].map((lines) => lines.join('')).join('');
}

/** The counts, with what is read at each scrape. */
export function scraping(parts: ScrapeParts): Scraper {
  const { metrics, catalog, store, peers, checkHealth, bastions } = parts;
  const { registry } = metrics;
  const gauge = (name: string, help: string, ...labels: string[]) =>
    new Gauge(metrics.define(name, help, ...labels));
  const healthy = gauge('healthy', '1 if the store and the signer work');
  const logs = gauge('logs', 'Logs served');
  const connected = gauge('bastion_connected', '1 while we serve through this bastion', 'bastion');
  const evidence = gauge('evidence_records', 'Records of evidence in the store');
  const peerUp = gauge('peer_up', '0 if the last request to this peer failed', 'peer');
  const peerLogs = gauge(
    'peer_logs',
    "Logs, by what this peer's head was last found to be",
    'peer',
    'result',
  );
  collectDefaultMetrics({ register: registry });
  /** Stays while the store fails. */
  let ofEachLog = '';

  async function readStore(): Promise<void> {
    let records = 0;
    const forked = new Set<string>();
    for await (const [id, all] of store.allEvidence()) {
      records += all.length;
      if (all.some(isFork)) forked.add(id);
    }
    evidence.set(records);
    ofEachLog = await logGauges(parts, forked);
  }

  function readPeers(): void {
    peerUp.reset();
    peerLogs.reset();
    for (const { settings, fault } of peers.all) {
      peerUp.labels(settings.name).set(fault ? 0 : 1);
      const results = Array.from(
        catalog.states.values(),
        ({ agreements }) => agreements.get(settings.name)?.result,
      );
      for (const result of AGREEMENT_RESULTS)
        peerLogs.labels(settings.name, result).set(results.filter((each) => each === result).length);
    }
  }

  async function scrape(): Promise<string> {
    const results = await Promise.allSettled([checkHealth(), readStore()]);
    healthy.set(Number(results.every(({ status }) => status === 'fulfilled')));
    logs.set(catalog.all.length);
    readPeers();
    connected.reset();
    for (const link of bastions.links) connected.labels(link.name).set(Number(link.connected));
    return (await registry.metrics()) + ofEachLog;
  }

  return { contentType: registry.contentType, scrape };
}
