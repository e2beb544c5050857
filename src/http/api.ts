import { type Context, Hono } from 'hono';
import type { KnownLog } from '../service/known-log.js';
import { type Env, HttpError, type Parts } from './context.js';
import { logView, witnessView } from './views.js';

const DEFAULT_PAGE = 100;
const MAX_PAGE = 1000;

function limitOf(c: Context): number {
  const text = c.req.query('limit') ?? String(DEFAULT_PAGE);
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_PAGE) return Number(text);
  throw new HttpError(400, 'bad_query', `limit must be a number from 1 to ${MAX_PAGE}`);
}

export function apiRoutes(parts: Parts): Hono<Env> {
  const { catalog } = parts;
  const logOf = (c: Context): KnownLog => {
    const log = catalog.get(c.req.param('id')?.toLowerCase() ?? '');
    if (!log) throw new HttpError(404, 'unknown_log', 'this witness has no log with that id');
    return log;
  };

  return new Hono<Env>()
    .get('/witness', (c) => c.json(witnessView(parts)))
    .get('/logs', async (c) => {
      const cursor = c.req.query('cursor');
      const after = cursor === undefined ? undefined : catalog.get(cursor);
      if (cursor !== undefined && !after)
        throw new HttpError(400, 'bad_query', 'cursor is not one of ours; start again');
      const limit = limitOf(c);
      const start = after ? catalog.all.indexOf(after) + 1 : 0;
      const logs = catalog.all.slice(start, start + limit + 1);
      const items = await Promise.all(logs.slice(0, limit).map((log) => logView(parts, log)));
      return c.json({ items, next: logs.length > limit ? items.at(-1)?.id : null });
    })
    .get('/logs/:id', async (c) => c.json(await logView(parts, logOf(c))));
}
