import { type Context, Hono } from 'hono';
import { fromDecimal } from '../lib/encoding.js';
import { Declined } from '../service/declined.js';
import type { Compare } from '../service/reads/compare.js';
import type { Reader } from '../service/reads/reader.js';
import type { WitnessView } from '../service/reads/views.js';
import { withBody } from './body.js';
import type { Env } from './env.js';
import { OPENAPI } from './openapi.js';
import type { ReadQueue } from './read-queue.js';

const DEFAULT_PAGE = 100;
const MAX_PAGE = 1000;

function limitOf(c: Context): number {
  const text = c.req.query('limit') ?? String(DEFAULT_PAGE);
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_PAGE) return Number(text);
  throw new Declined('bad_query', `limit must be a number from 1 to ${MAX_PAGE}`);
}

function wantsAll(c: Context): boolean {
  const text = c.req.query('all') ?? 'false';
  if (text === 'true' || text === 'false') return text === 'true';
  throw new Declined('bad_query', 'all must be true or false');
}

export function apiRoutes(
  reader: Reader,
  describe: () => WitnessView,
  compare: Compare,
  asRead: ReadQueue,
): Hono<Env> {
  const logOf = (c: Context) => reader.find(c.req.param('id') ?? '');
  const cursorOf = (c: Context) => c.req.query('cursor');

  return new Hono<Env>()
    .get('/openapi.json', (c) => c.json(OPENAPI))
    .get('/witness', (c) => c.json(describe()))
    .get('/logs', async (c) =>
      c.json(await reader.logsPage(limitOf(c), cursorOf(c), wantsAll(c), c.req.query('q') ?? '')),
    )
    .get('/logs/:id', async (c) => c.json(await reader.log(await logOf(c))))
    .get('/logs/:id/history', async (c) =>
      c.json(await reader.historyPage(await logOf(c), limitOf(c), cursorOf(c))),
    )
    .get('/logs/:id/history/:size', async (c) =>
      c.json(await reader.headOfSize(await logOf(c), fromDecimal(c.req.param('size'), 'the size'))),
    )
    .get('/logs/:id/evidence', async (c) => {
      const start = Number(fromDecimal(cursorOf(c) ?? '0', 'cursor'));
      return c.json(await reader.evidencePage(await logOf(c), start));
    })
    .get('/logs/:id/evidence/:number', async (c) =>
      c.json(await reader.evidenceRecord(await logOf(c), Number(c.req.param('number')))),
    )
    .post(
      '/logs/:id/check',
      withBody((c, posted) =>
        asRead(c.env, async () =>
          c.json(await compare(await reader.findServed(c.req.param('id') ?? ''), posted)),
        ),
      ),
    );
}
