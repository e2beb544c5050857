import { nowSeconds } from '../../lib/clock.js';
import { toHex } from '../../lib/encoding.js';
import { isFork } from '../../lib/forks/evidence.js';
import { unacknowledged } from '../../lib/forks/history.js';
import { printable } from '../../lib/text/quote.js';
import type { CosignedHead } from '../../witness/store.js';
import { NO_KEYS } from '../log-records.js';
import type { RecordStore } from '../store.js';
import type { WrittenLine } from './lines.js';

const headFields = (id: string, head: CosignedHead) => ({
  log_id: id,
  protocol: head.protocol,
  size: String(head.size),
  root_hash: toHex(head.root),
  signed: head.signed,
  cosignature: head.cosignature,
  cosigned_at: String(head.cosignedAt),
  trust: head.trust,
});

const keyFields = ({ vkeys, revoked } = NO_KEYS) =>
  vkeys.length > 0 ? { log_keys: vkeys, revoked_keys: revoked } : {};

interface Options {
  handover?: string;
  withoutHistory?: boolean;
}

async function* records(
  store: RecordStore,
  { handover, withoutHistory }: Options,
): AsyncGenerator<WrittenLine> {
  const { witness_key, handovers } = await store.status.meta();
  const keys: string[] = [];
  for await (const keyHash of store.recordedKeys()) keys.push(keyHash);
  yield {
    type: 'header',
    format: 'treewitness-export/v1',
    witness_key,
    exported_at: String(nowSeconds()),
    handover,
    handovers,
    keys,
  };
  for await (const [key_hash, log_id] of store.bindings()) yield { type: 'binding', key_hash, log_id };
  const logKeys = await store.logs.allConfiguredKeys();
  for await (const [id, , listed] of store.logs.discovered())
    yield { type: 'log', ...listed, ...keyFields(logKeys.get(id)) };
  for await (const [id, scanned] of store.heads()) {
    // The scan has read ahead, and this log may have moved on since.
    const head = (await store.head(id)) ?? scanned;
    for await (const past of withoutHistory ? [] : store.pastHeads(id, head))
      yield { type: 'history', ...headFields(id, past) };
    const dumped = head.signed === '' ? await store.logs.dumped(id) : undefined;
    yield { type: 'head', ...headFields(id, head), ...keyFields(logKeys.get(id)), dumped };
  }
  for await (const id of store.idsWithEvidence()) {
    const forks = await store.forks(id);
    // For all or none, since a fork may have no record.
    const acknowledged = (forks.records.some(isFork) && unacknowledged(forks).length === 0) || undefined;
    for (const evidence of forks.records) yield { type: 'evidence', evidence, acknowledged };
  }
}

/** The store as JSON lines. Each log is as of one moment; the last line shows that none is missing. */
export async function* exportLines(store: RecordStore, options: Options = {}): AsyncGenerator<string> {
  let lines = 1;
  for await (const record of records(store, options)) {
    lines++;
    yield `${printable(JSON.stringify(record))}\n`;
  }
  yield `${JSON.stringify({ type: 'end', lines })}\n`;
}
