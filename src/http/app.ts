import { pipeline } from 'node:stream/promises';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { type Context, Hono, type MiddlewareHandler } from 'hono';
import { cors } from 'hono/cors';
import { etag, RETAINED_304_HEADERS } from 'hono/etag';
import { FormatError } from '../lib/errors.js';
import { FORMATS } from '../lib/protocols/table.js';
import { checkHealth } from '../service/health.js';
import { exportLines } from '../store/backup/export.js';
import { Unavailable } from '../witness/store.js';
import { addCheckpoint } from './add-checkpoint.js';
import { apiRoutes } from './api.js';
import { type Env, HttpError, type Parts } from './context.js';
import { pageRoutes } from './page/routes.js';
import { readQueue } from './read-queue.js';

/** Each family of routes fails in its own format. */
function errorReply(c: Context, { status, code, message, retryAfterSeconds }: HttpError): Response {
  if (retryAfterSeconds !== undefined) c.header('Retry-After', String(retryAfterSeconds));
  if (c.req.path.startsWith('/api/')) return c.json({ error: { code, message } }, status);
  const inOwnFormat = FORMATS.map((format) => format.errorReply?.(c.req.path, message)).find(Boolean);
  return c.text(inOwnFormat ?? `${message}\n`, status);
}

function toHttpError(error: Error): HttpError {
  if (error instanceof HttpError) return error;
  if (error instanceof Unavailable) return new HttpError(503, error.code, error.message, 1);
  if (error instanceof FormatError)
    return new HttpError(error.code === 'bad_signature' ? 403 : 400, error.code, error.message);
  return new HttpError(500, 'internal', 'internal error');
}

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
    // Heads change at any time, and hold strangers' text.
    c.header('Cache-Control', 'no-cache');
    c.header('X-Content-Type-Options', 'nosniff');
    return next();
  },
];

export function createApp(parts: Parts): Hono<Env> {
  const { store, logger, activity, metrics } = parts;
  const app = new Hono<Env>();

  app.post('/add-checkpoint', addCheckpoint(parts));
  app.get('/add-checkpoint', (c) => c.text('add-checkpoint takes a POST\n', 405, { Allow: 'POST' }));

  app.on(['GET', 'OPTIONS'], '*', ...forReading);

  app.get('/healthz', async (c) => {
    await checkHealth(parts);
    return c.text('ok\n');
  });

  // All that follows gives way to cosigning.
  const queue = readQueue();
  app.get('*', queue).post('/api/*', queue);

  for (const { name: protocol, cosignedPath } of FORMATS) {
    app.get(`/:id/${cosignedPath}`, async (c) => {
      const id = c.req.param('id').toLowerCase();
      const head = /^[0-9a-f]{64}$/.test(id) ? await store.head(id) : undefined;
      if (head?.protocol !== protocol || !head.cosignature)
        throw new HttpError(404, 'no_head', `no ${protocol} head is cosigned for that id`);
      return c.text(head.signed + head.cosignature);
    });
  }

  app.route('/api/v1', apiRoutes(parts));
  app.route('/', pageRoutes(parts));

  app.notFound((c) => errorReply(c, new HttpError(404, 'not_found', 'there is no such route')));
  app.onError((error, c) => {
    const refusal = toHttpError(error);
    if (error instanceof Unavailable) activity.unavailable(error);
    if (refusal.status === 500) logger.error({ path: c.req.path, stack: error.stack }, 'request failed');
    if (c.req.path === '/add-checkpoint') metrics.refused(refusal.code);
    return errorReply(c, refusal);
  });
  return app;
}

/** For the operator's socket only: the public routes, and the export. */
export const createLocalApp = (app: Hono<Env>, { store, identity }: Parts): Hono<Env> =>
  new Hono<Env>()
    .get('/export', async (c) => {
      await store.requireService();
      // A failure must break the connection, so that a short export cannot pass for a whole one.
      await pipeline(exportLines(store, identity.signer.publicKey), c.env.outgoing).catch(() => undefined);
      return RESPONSE_ALREADY_SENT;
    })
    .all('*', (c) => app.fetch(c.req.raw, c.env))
    .onError((error, c) => errorReply(c, toHttpError(error)));
