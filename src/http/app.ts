import { pipeline } from 'node:stream/promises';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { type Context, Hono, type MiddlewareHandler } from 'hono';
import { cors } from 'hono/cors';
import { etag, RETAINED_304_HEADERS } from 'hono/etag';
import { Unavailable } from '../lib/errors.js';
import { FORMATS } from '../lib/protocols/formats.js';
import type { Activity } from '../service/health/activity.js';
import type { Problems } from '../service/health/problems.js';
import type { Scraper } from '../service/health/scrape.js';
import type { Push, SignSubtree } from '../service/push.js';
import type { Compare } from '../service/reads/compare.js';
import type { Reader } from '../service/reads/reader.js';
import type { WitnessView } from '../service/reads/views.js';
import { LIMITS } from '../system/limits.js';
import { OVERLOADED, onePerTurn } from '../system/queues.js';
import { apiRoutes } from './api.js';
import { errorReply, HttpError, toHttpError } from './errors.js';
import { healthRoute } from './health.js';
import { described, openApiDocument } from './openapi.js';
import { errorPage } from './page/error.js';
import { homePage } from './page/home.js';
import { PAGE_HEADERS } from './page/layout.js';
import { logPage } from './page/log.js';
import { type Env, readQueue } from './request.js';
import { addCheckpoint, SUBMISSION_PATHS, signSubtree } from './submissions.js';

const forReading: [MiddlewareHandler, ...MiddlewareHandler[]] = [
  cors({ allowMethods: ['GET'], exposeHeaders: ['ETag'] }),
  etag({
    retainedHeaders: [
      ...RETAINED_304_HEADERS,
      'access-control-allow-origin',
      'access-control-expose-headers',
    ],
  }),
  (c, next) => {
    // Heads change at any time, and contain strangers' text.
    c.header('Cache-Control', 'no-cache');
    c.header('X-Content-Type-Options', 'nosniff');
    return next();
  },
];

const inPascalCase = (name: string): string =>
  name.replace(/(?:^|\/)(\w)/g, (_, first) => first.toUpperCase());

/** What the routes may call. */
export interface Service {
  push: Push;
  cosignSubtree: SignSubtree;
  compare: Compare;
  reader: Reader;
  describe(): WitnessView;
  problems: Problems;
  checkHealth(): Promise<unknown>;
}

export function createApp(
  { push, cosignSubtree, compare, reader, describe, problems, checkHealth }: Service,
  activity: Activity,
): Hono<Env> {
  const app = new Hono<Env>();

  app.post('/add-checkpoint', addCheckpoint(push));
  app.post('/sign-subtree', signSubtree(cosignSubtree));
  for (const path of SUBMISSION_PATHS)
    app.get(path, (c) => c.text(`${path.slice(1)} takes a POST\n`, 405, { Allow: 'POST' }));

  app.use('/api/v1/logs/:id/check', cors({ allowMethods: ['POST'] }));
  app.on(['GET', 'OPTIONS'], '*', ...forReading);

  app.get('/healthz', healthRoute(problems, checkHealth));

  // All that follows gives way to cosigning.
  const asRead = readQueue();
  app.get('*', (c, next) => asRead(c.env, next));

  for (const { name, cosignedPath } of FORMATS)
    app.get(
      `/:id/${cosignedPath}`,
      described(
        { operationId: `getCosigned${inPascalCase(name)}`, summary: 'The last cosigned head' },
        async (c) => c.text(await reader.cosignedHead(c.req.param('id') ?? '', name)),
      ),
    );

  app.get(
    '/api/v1/openapi.json',
    described({ operationId: 'getOpenApi', summary: 'This document', json: { type: 'object' } }, (c) =>
      c.json(openApiDocument(app)),
    ),
  );
  app.route('/api/v1', apiRoutes(reader, describe, compare, asRead));
  app.get('/', async (c) =>
    c.html(await homePage(reader, describe(), problems, new URL(c.req.url)), 200, PAGE_HEADERS),
  );
  app.get('/logs/:id', async (c) => {
    const log = await reader.find(c.req.param('id'));
    return c.html(await logPage(reader, describe(), problems, log, c.req.query('cursor')), 200, PAGE_HEADERS);
  });

  const fail = (c: Context, error: HttpError) => errorPage(c, error, problems) ?? errorReply(c, error);
  app.notFound((c) => fail(c, new HttpError(404, 'not_found', 'there is no such route')));
  const giveWay = onePerTurn(LIMITS.connections);
  app.onError(async (error, c) => {
    // Thousands who are refused together come back together, and would fill each turn of the event loop.
    if (error === OVERLOADED) await giveWay();
    const refusal = toHttpError(error);
    if (error instanceof Unavailable) activity.unavailable(error);
    if (refusal.status === 500) activity.requestFailed(c.req.path, error);
    if (SUBMISSION_PATHS.includes(c.req.path)) activity.pushDeclined(refusal.code);
    return fail(c, refusal);
  });
  return app;
}

/** What only the operator may ask. */
export interface Controls {
  startExport(): Promise<AsyncIterable<string>>;
  reload(): Promise<object>;
  acknowledge(id: string): Promise<number>;
  listed(id: string): Promise<object | undefined>;
  /** For the `status` of an earlier release. */
  faults(): string[];
}

/** For the operator's socket only. It has the public routes too. */
export const createLocalApp = (
  app: Hono<Env>,
  { startExport, reload, acknowledge, listed, faults }: Controls,
): Hono<Env> =>
  new Hono<Env>()
    .post('/reload', async (c) => c.json(await reload()))
    .post('/acknowledge/:id', async (c) => c.json(await acknowledge(c.req.param('id'))))
    .post('/listed/:id', async (c) => c.json((await listed(c.req.param('id'))) ?? null))
    .get('/faults', (c) => c.json(faults()))
    .get('/export', async (c) => {
      // A failure breaks the connection, so that a short reply cannot pass for a whole one.
      await pipeline(await startExport(), c.env.outgoing).catch(() => undefined);
      return RESPONSE_ALREADY_SENT;
    })
    .all('*', (c) => app.fetch(c.req.raw, c.env))
    .onError((error, c) => errorReply(c, toHttpError(error)));

export const createMetricsApp = ({ contentType, scrape }: Scraper): Hono<Env> =>
  new Hono<Env>().get('/metrics', async (c) => c.body(await scrape(), 200, { 'Content-Type': contentType }));
