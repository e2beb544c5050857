import { ReadableStream } from 'node:stream/web';
import { type Context, Hono } from 'hono';
import { fromDecimal, toUtf8 } from '../lib/encoding.js';
import { Declined } from '../service/declined.js';
import { CONDITIONS, type Condition } from '../service/health/condition.js';
import type { Named } from '../service/logs/known-log.js';
import type { Compare } from '../service/reads/compare.js';
import type { Reader } from '../service/reads/reader.js';
import type { WitnessView } from '../service/reads/views.js';
import { type Description, described, one, pageOf } from './openapi.js';
import { type Env, isSet, type ReadQueue, withBody } from './request.js';

const LIMIT = { name: 'limit', schema: { type: 'integer', minimum: 1, maximum: 1000, default: 100 } };
const CURSOR = { name: 'cursor', schema: { type: 'string' } };
const ALL = { name: 'all', description: 'Also those that it only holds', schema: { type: 'boolean' } };
const ATTENTION = {
  name: 'attention',
  description: 'Only those that have a problem',
  schema: { type: 'boolean' },
};
const SEARCH = {
  name: 'q',
  description: "A part of a log's name or URL, the start of its id, or one of its keys",
  schema: { type: 'string' },
};

const CONDITION = {
  name: 'condition',
  description: 'Only those whose condition is this',
  schema: { type: 'string', enum: CONDITIONS },
};
const GREW_SINCE = {
  name: 'grew_since',
  description: 'Only those whose last_grew is this time or later',
  schema: { type: 'integer', minimum: 0 },
};

function conditionOf(c: Context): Condition | undefined {
  const text = c.req.query(CONDITION.name);
  const condition = CONDITIONS.find((each) => each === text);
  if (text === undefined || condition) return condition;
  throw new Declined('bad_query', `condition must be one of ${CONDITIONS.join(', ')}`);
}

function grewSinceOf(c: Context): bigint | undefined {
  const text = c.req.query(GREW_SINCE.name);
  if (text === undefined) return undefined;
  // Milliseconds would match no log, and look like an answer.
  if (/^\d{1,11}$/.test(text)) return BigInt(text);
  throw new Declined('bad_query', 'grew_since must be a time in whole seconds since 1970');
}

function limitOf(c: Context): number {
  const { maximum, default: usual } = LIMIT.schema;
  const text = c.req.query(LIMIT.name) ?? String(usual);
  if (/^[1-9]\d*$/.test(text) && Number(text) <= maximum) return Number(text);
  throw new Declined('bad_query', `limit must be a number from 1 to ${maximum}`);
}

const cursorOf = (c: Context) => c.req.query(CURSOR.name);
const inPath = (c: Context, name: string): string => c.req.param(name) ?? '';

async function* wholeHistory(reader: Reader, log: Named): AsyncGenerator<Uint8Array> {
  yield toUtf8('{"items":[');
  for (let cursor: string | undefined | null; cursor !== null; ) {
    const { items, next } = await reader.historyPage(log, LIMIT.schema.default, cursor);
    const comma = cursor !== undefined && items.length > 0 ? ',' : '';
    yield toUtf8(comma + items.map((item) => JSON.stringify(item)).join());
    cursor = next;
  }
  yield toUtf8('],"next":null}');
}

export function apiRoutes(
  reader: Reader,
  describe: () => WitnessView,
  compare: Compare,
  asRead: ReadQueue,
): Hono<Env> {
  const api = new Hono<Env>();
  const logOf = (c: Context) => reader.find(inPath(c, 'id'));
  function get(path: string, description: Description, read: (c: Context) => Promise<object>): void {
    const handler = described(description, async (c) => c.json(await read(c)));
    api.get(path, handler);
  }

  get(
    '/witness',
    { operationId: 'getWitness', summary: 'Who this witness is', json: one('Witness') },
    async () => describe(),
  );
  get(
    '/logs',
    {
      operationId: 'listLogs',
      summary: 'The logs that it serves',
      json: pageOf('Log'),
      query: [LIMIT, CURSOR, ALL, SEARCH, ATTENTION, CONDITION, GREW_SINCE],
    },
    (c) =>
      reader.logsPage(limitOf(c), cursorOf(c), {
        withFormer: isSet(c, ALL),
        words: c.req.query(SEARCH.name) ?? '',
        needsPerson: isSet(c, ATTENTION),
        condition: conditionOf(c),
        grewSince: grewSinceOf(c),
      }),
  );
  get('/logs/:id', { operationId: 'getLog', summary: 'One log', json: one('Log') }, async (c) =>
    reader.log(await logOf(c)),
  );
  get(
    '/logs/:id/history',
    {
      operationId: 'listHeads',
      summary: 'Heads at which the tree grew, newest first',
      json: pageOf('Head'),
      query: [LIMIT, CURSOR],
    },
    async (c) => reader.historyPage(await logOf(c), limitOf(c), cursorOf(c)),
  );
  api.get(
    '/logs/:id/history.json',
    described(
      { operationId: 'listAllHeads', summary: 'All of those heads, as one page', json: pageOf('Head') },
      async (c) => {
        const log = await logOf(c);
        const { items } = await reader.historyPage(log, 1, undefined);
        // Without an ETag of ours, the whole reply would be kept in memory to compute one.
        const headers = { ETag: `W/"${items[0]?.size}"`, 'Content-Type': 'application/json' };
        return c.body(ReadableStream.from(wholeHistory(reader, log)), 200, headers);
      },
    ),
  );
  get(
    '/logs/:id/history/:size',
    { operationId: 'getHead', summary: 'The kept head of one size', json: one('Head') },
    async (c) => reader.headOfSize(await logOf(c), fromDecimal(inPath(c, 'size'), 'the size')),
  );
  get(
    '/logs/:id/evidence',
    {
      operationId: 'listEvidence',
      summary: 'Proof of misbehaviour, earliest first',
      json: pageOf('Evidence'),
      query: [CURSOR],
    },
    async (c) => {
      const start = Number(fromDecimal(cursorOf(c) ?? '0', 'cursor'));
      return reader.evidencePage(await logOf(c), start);
    },
  );
  get(
    '/logs/:id/evidence/:number',
    { operationId: 'getEvidence', summary: 'One item, counted from 1', json: one('Evidence') },
    async (c) => reader.evidenceRecord(await logOf(c), Number(inPath(c, 'number'))),
  );

  const check = withBody((c, posted) =>
    asRead(c.env, async () => {
      const log = await reader.findServed(inPath(c, 'id'));
      return c.json(await compare(log, posted));
    }),
  );
  api.post(
    '/logs/:id/check',
    described(
      {
        operationId: 'checkHead',
        summary: "Compare a signed head in the log's wire format with ours",
        json: one('Check'),
      },
      check,
    ),
  );
  return api;
}
