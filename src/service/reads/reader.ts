import { fromDecimal } from '../../lib/encoding.js';
import { Unavailable } from '../../lib/errors.js';
import { type EvidenceRecord, isFork } from '../../lib/forks/evidence.js';
import type { History } from '../../store/history.js';
import type { RecordStore } from '../../store/store.js';
import { readInBatches } from '../../system/batches.js';
import { MIB } from '../../system/files.js';
import { Queue } from '../../system/queues.js';
import type { CosignedHead } from '../../witness/store.js';
import { Declined } from '../declined.js';
import { type Condition, conditionsOf } from '../health/condition.js';
import { isFullId, isIdOrItsStart, type KnownLog, type Named } from '../logs/known-log.js';
import type { Parts } from '../parts.js';
import { searchLogs, withIdStart } from './search.js';
import { isServed, type ShownLog, ShownLogs } from './shown-logs.js';
import { headView, type LogView, logView, type ViewParts } from './views.js';

const MAX_PAGE_BYTES = MIB;
const LONG_READS_AT_ONCE = 2;

type ReaderParts = ViewParts & Pick<Parts, 'activity'>;

/** Takes up to `limit` items, and fewer if they are large, but never none. */
async function fillPage<Source, Item>(
  sources: AsyncIterable<Source> | Iterable<Source>,
  view: (source: Source) => Item,
  limit: number,
) {
  const items: Item[] = [];
  let bytes = 0;
  for await (const source of sources) {
    const item = view(source);
    bytes += Buffer.byteLength(JSON.stringify(item));
    if (items.length === limit || (items.length > 0 && bytes > MAX_PAGE_BYTES)) return { items, more: true };
    items.push(item);
  }
  return { items, more: false };
}

const asItIs = <Item>(item: Item): Item => item;

interface LogFilter {
  withFormer: boolean;
  words: string;
  needsPerson: boolean;
  condition?: Condition;
  grewSince?: bigint;
}

export type GrowthPoint = Pick<CosignedHead, 'size' | 'cosignedAt'>;

/** Answers what anyone may ask about our logs. It changes nothing. */
export class Reader {
  readonly #parts: ReaderParts;
  readonly #store: RecordStore;
  readonly #logs: ShownLogs;
  readonly #longReads = new Queue(LONG_READS_AT_ONCE);

  constructor(parts: ReaderParts) {
    this.#parts = parts;
    this.#store = parts.store;
    this.#logs = new ShownLogs(parts);
  }

  /** For a read of many rows. A few run at once, so that any number leaves the store and this thread to the logs. */
  #inTurn<T>(read: () => Promise<T>): Promise<T> {
    return this.#longReads.run({}, read).catch((error) => {
      // Otherwise each waiting read would also wait for its own timeout.
      if (error instanceof Unavailable) this.#longReads.drop(error, () => true);
      throw error;
    });
  }

  /** The id that starts so. Anything else stays as it is, and is no log's. */
  async #expand(given: string): Promise<string> {
    const id = given.toLowerCase();
    if (isFullId(id) || !isIdOrItsStart(id)) return id;
    const [log, another] = withIdStart(await this.#logs.all(), id);
    if (another) throw new Declined('ambiguous_id', `several logs' ids start with ${id}; give more digits`);
    return log?.id ?? id;
  }

  /** Any log that we serve, or have a head of. */
  async find(id: string): Promise<ShownLog> {
    const log = await this.#logs.find(await this.#expand(id));
    if (!log) throw new Declined('unknown_log', 'this witness has no log with that id');
    return log;
  }

  async findServed(id: string): Promise<KnownLog> {
    const log = await this.find(id);
    if (!isServed(log)) throw new Declined('unknown_log', 'this witness no longer serves that log');
    return log;
  }

  /** The gravest problems first, and then the logs whose last push was refused. */
  #ranked(logs: readonly ShownLog[]): readonly ShownLog[] {
    const { catalog, problems } = this.#parts;
    const ids = problems.all.filter(({ subject }) => subject.type === 'log').map(({ subject }) => subject.id);
    const first = new Set<ShownLog>([...ids, ...catalog.refused].flatMap((id) => catalog.get(id) ?? []));
    return first.size === 0 ? logs : [...first].concat(logs.filter((log) => !first.has(log)));
  }

  async search(words: string): Promise<{ found: readonly ShownLog[]; total: number }> {
    const all = await this.#logs.all();
    return { found: words === '' ? this.#ranked(all) : searchLogs(all, words), total: all.length };
  }

  async log(log: ShownLog): Promise<LogView> {
    const [{ head, grewAt }, evidence] = await Promise.all([this.#store.growth(log), this.evidence(log)]);
    const vkeys = isServed(log) ? [] : await this.#store.logs.everyKey(log.id);
    const listDifferences = new Set(
      [...this.#parts.activity.lists.values()].flatMap((list) => list.differences.get(log.id) ?? []),
    );
    return logView(log, { head, grewAt, evidence, vkeys, listDifferences }, this.#parts);
  }

  logs(shown: readonly ShownLog[]): Promise<LogView[]> {
    return this.#inTurn(() => Promise.all(shown.map((log) => this.log(log))));
  }

  /** The first `most` of these logs that pass the filters for which the store must be read. */
  async #fitting(
    logs: readonly ShownLog[],
    { condition, grewSince }: LogFilter,
    most: number,
  ): Promise<ShownLog[]> {
    const { catalog, problems } = this.#parts;
    const forked = new Set<string>();
    if (condition)
      for await (const [id, records] of this.#store.allEvidence()) if (records.some(isFork)) forked.add(id);
    const candidates = condition
      ? logs.filter(
          (log) => conditionsOf(log, forked.has(log.id), catalog.stateOf(log.id), problems)[0] === condition,
        )
      : logs;
    if (grewSince === undefined) return candidates.slice(0, most);
    const found: ShownLog[] = [];
    for await (const { log, grewAt } of readInBatches(candidates, (each) => this.#store.growth(each))) {
      if (grewAt !== undefined && grewAt >= grewSince) found.push(log);
      if (found.length === most) break;
    }
    return found;
  }

  async logsPage(limit: number, cursor: string | undefined, filter: LogFilter) {
    const { withFormer, words, needsPerson } = filter;
    const all = searchLogs(withFormer ? await this.#logs.all() : this.#parts.catalog.all, words);
    const start = cursor === undefined ? 0 : all.findIndex(({ id }) => id === cursor) + 1;
    if (cursor !== undefined && start === 0)
      throw new Declined('bad_query', 'cursor is not one of ours; start again');
    // After the cursor is found, since its log's problems may have ended.
    const after = all.slice(start);
    const rest = needsPerson ? after.filter(({ id }) => this.#parts.problems.hasLog(id)) : after;
    const { items, more } = await this.#inTurn(async () => {
      const found = await this.#fitting(rest, filter, limit + 1);
      return fillPage(
        readInBatches(found, (log) => this.log(log)),
        asItIs,
        limit,
      );
    });
    return { items, next: more ? items.at(-1)?.id : null };
  }

  /** In the log's wire format. It is served also when the log no longer is. */
  async cosignedHead(given: string, protocol: string): Promise<string> {
    const id = await this.#expand(given);
    const last = isFullId(id) ? await this.#store.head(id) : undefined;
    // A tree from the signer, an import or a pin has no cosignature yet.
    const head: CosignedHead | undefined = last?.cosignature
      ? last
      : (await this.#store.history(id, last).newestFirst().next()).value;
    if (head?.protocol !== protocol || !head.cosignature)
      throw new Declined('no_head', `no ${protocol} head is cosigned for that id`);
    return head.signed + head.cosignature;
  }

  async #history({ id }: Named): Promise<History> {
    return this.#store.history(id, await this.#store.head(id));
  }

  async historyPage(log: Named, limit: number, cursor: string | undefined) {
    const below = cursor === undefined ? undefined : fromDecimal(cursor, 'cursor');
    const { items, more } = await this.#inTurn(async () =>
      fillPage((await this.#history(log)).newestFirst(below), headView, limit),
    );
    return { items, next: (more && items.at(-1)?.size) || null };
  }

  async headOfSize(log: Named, size: bigint) {
    const history = await this.#history(log);
    const head = (await history.around(size)).find((kept) => kept.size === size);
    if (!head) throw new Declined('no_head', `no head of size ${size} is kept`);
    return headView(head);
  }

  /** Up to `points` sizes, evenly spread over the history. */
  growth(log: Named, points: number): Promise<GrowthPoint[]> {
    return this.#inTurn(async () => {
      const history = await this.#history(log);
      const growth: GrowthPoint[] = [];
      for await (const { size, cosignedAt } of history.sample(points)) growth.push({ size, cosignedAt });
      return growth;
    });
  }

  evidence({ id }: Named): Promise<EvidenceRecord[]> {
    return this.#store.evidence(id);
  }

  async evidencePage(log: Named, start: number) {
    const records = (await this.evidence(log)).slice(start);
    const { items, more } = await fillPage(records, asItIs, records.length);
    return { items, next: more ? String(start + items.length) : null };
  }

  /** Counted from 1. */
  async evidenceRecord(log: Named, number: number): Promise<EvidenceRecord> {
    const record = (await this.evidence(log))[number - 1];
    if (!record) throw new Declined('no_evidence', 'there is no evidence with that number');
    return record;
  }

  async *withEvidence(): AsyncGenerator<[Named, EvidenceRecord[]]> {
    for await (const [id, records] of this.#store.allEvidence()) {
      const log = await this.#logs.find(id);
      if (log) yield [log, records];
    }
  }
}
