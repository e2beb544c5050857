import { type Context, Hono } from 'hono';
import { fromDecimal } from '../lib/encoding/u64.js';
import { decodeSavedText, restoreWireText } from '../lib/text/saved.js';
import type { KnownLog } from '../service/known-log.js';
import { headView, logView, witnessView } from '../service/views.js';
import { readInBatches } from '../system/batches.js';
import { readBody } from './body.js';
import { type Env, HttpError, type Parts } from './context.js';
import { LIMITS } from './limits.js';
import { OPENAPI } from './openapi.js';

const DEFAULT_PAGE = 100;
const MAX_PAGE = 1000;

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
    if (items.length === limit || (items.length > 0 && bytes > LIMITS.pageBytes))
      return { items, more: true };
    items.push(item);
  }
  return { items, more: false };
}

const asItIs = <Item>(item: Item): Item => item;

function limitOf(c: Context): number {
  const text = c.req.query('limit') ?? String(DEFAULT_PAGE);
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_PAGE) return Number(text);
  throw new HttpError(400, 'bad_query', `limit must be a number from 1 to ${MAX_PAGE}`);
}

export function logOf({ catalog }: Parts, c: Context): KnownLog {
  const log = catalog.get(c.req.param('id')?.toLowerCase() ?? '');
  if (!log) throw new HttpError(404, 'unknown_log', 'this witness has no log with that id');
  return log;
}

export async function historyPage({ store }: Parts, id: string, limit: number, cursor: string | undefined) {
  const below = cursor === undefined ? undefined : fromDecimal(cursor, 'cursor');
  const heads = store.history(id, await store.head(id)).newestFirst(below);
  const { items, more } = await fillPage(heads, headView, limit);
  return { items, next: (more && items.at(-1)?.size) || null };
}

export function apiRoutes(parts: Parts): Hono<Env> {
  const { catalog, store, witness, activity } = parts;

  return new Hono<Env>()
    .get('/openapi.json', (c) => c.json(OPENAPI))
    .get('/witness', (c) => c.json(witnessView(parts)))
    .get('/logs', async (c) => {
      const cursor = c.req.query('cursor');
      const after = cursor === undefined ? undefined : catalog.get(cursor);
      if (cursor !== undefined && !after)
        throw new HttpError(400, 'bad_query', 'cursor is not one of ours; start again');
      const limit = limitOf(c);
      const start = after ? catalog.all.indexOf(after) + 1 : 0;
      const logs = catalog.all.slice(start, start + limit + 1);
      const { items, more } = await fillPage(
        readInBatches(logs, (log) => logView(parts, log)),
        asItIs,
        limit,
      );
      return c.json({ items, next: more ? items.at(-1)?.id : null });
    })
    .get('/logs/:id', async (c) => c.json(await logView(parts, logOf(parts, c))))
    .get('/logs/:id/history', async (c) =>
      c.json(await historyPage(parts, logOf(parts, c).id, limitOf(c), c.req.query('cursor'))),
    )
    .get('/logs/:id/history/:size', async (c) => {
      const { id } = logOf(parts, c);
      const size = fromDecimal(c.req.param('size'), 'the size');
      const near = await store.history(id, await store.head(id)).around(size);
      const head = near.find((kept) => kept.size === size);
      if (!head) throw new HttpError(404, 'no_head', `no head of size ${size} is kept`);
      return c.json(headView(head));
    })
    .get('/logs/:id/evidence', async (c) => {
      const start = Number(fromDecimal(c.req.query('cursor') ?? '0', 'cursor'));
      const records = (await store.evidence(logOf(parts, c).id)).slice(start);
      const { items, more } = await fillPage(records, asItIs, MAX_PAGE);
      return c.json({ items, next: more ? String(start + items.length) : null });
    })
    .get('/logs/:id/evidence/:number', async (c) => {
      const evidence = (await store.evidence(logOf(parts, c).id))[Number(c.req.param('number')) - 1];
      if (!evidence) throw new HttpError(404, 'no_evidence', 'there is no evidence with that number');
      return c.json(evidence);
    })
    .post('/logs/:id/check', async (c) => {
      const log = logOf(parts, c);
      const text = restoreWireText(decodeSavedText(await readBody(c.env)));
      const { conflict, match } = await witness.check(log, log.adapter.open(text));
      if (conflict) activity.conflict(log, conflict);
      return c.json({
        result: conflict ? 'conflict' : match ? 'match' : 'unknown',
        head: match ? headView(match) : null,
        evidence: conflict?.evidence ?? null,
      });
    });
}
