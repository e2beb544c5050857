// The gauges of each configured log. prom-client would hold them all as objects, and then as one string.
import { nowSeconds } from '../../lib/clock.js';
import type { RecordStore } from '../../store/store.js';
import { readInBatches } from '../../system/batches.js';
import type { KnownLog } from '../logs/known-log.js';
import type { Activity } from './activity.js';
import { CONDITIONS, isStalled } from './condition.js';

const PIECE_LENGTH = 64 * 1024;

/** Each log has a row of values: one for each of these series, in this order. */
const GAUGES = [
  { name: 'log_head_size', help: "The size of a configured log's head", series: [''] },
  { name: 'log_head_age_seconds', help: "Time since a configured log's head was cosigned", series: [''] },
  { name: 'log_growth_age_seconds', help: "Time since a configured log's tree last grew", series: [''] },
  {
    name: 'log_condition',
    help: '1 while a configured log is in this condition',
    series: CONDITIONS.map((word) => `,condition="${word}"`),
  },
];
const COLUMNS = GAUGES.flatMap(({ series }) => series).length;

/** The logs that have a head, and their rows. */
export interface LogValues {
  logs: KnownLog[];
  values: Float64Array;
}

export async function readLogValues(
  configured: readonly KnownLog[],
  forked: Set<string>,
  store: RecordStore,
  activity: Activity,
): Promise<LogValues> {
  const logs: KnownLog[] = [];
  const values = new Float64Array(configured.length * COLUMNS);
  const heads = readInBatches(configured, async (log) => {
    const head = await store.head(log.id);
    return { log, head, grewAt: await store.history(log.id, head).grewAt() };
  });
  for await (const { log, head, grewAt } of heads) {
    if (!head || grewAt === undefined) continue;
    const holds = {
      forked: forked.has(log.id),
      stalled: isStalled(log, grewAt),
      lagging: activity.of(log.id).lastPoll === 'lagging',
    };
    const now = nowSeconds();
    const row = [head.size, now - head.cosignedAt, now - grewAt, ...CONDITIONS.map((word) => holds[word])];
    values.set(row.map(Number), logs.length * COLUMNS);
    logs.push(log);
  }
  return { logs, values };
}

const asLabel = (text: string): string => text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');

/** Prometheus's text format, piece by piece. */
export function* writeLogValues({ logs, values }: LogValues): Generator<string> {
  let [text, column] = ['', 0];
  for (const { name, help, series } of GAUGES) {
    const metric = `treewitness_${name}`;
    text += `\n# HELP ${metric} ${help}\n# TYPE ${metric} gauge\n`;
    for (const [row, log] of logs.entries()) {
      const start = `${metric}{id="${log.id}",log="${asLabel(log.name)}"`;
      for (const [index, labels] of series.entries())
        text += `${start}${labels}} ${values[row * COLUMNS + column + index]}\n`;
      if (text.length < PIECE_LENGTH) continue;
      yield text;
      text = '';
    }
    column += series.length;
  }
  yield text;
}
