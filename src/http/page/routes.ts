import { Hono } from 'hono';
import { logOf } from '../api.js';
import type { Env, Parts } from '../context.js';
import { homePage } from './home.js';
import { SECURITY_POLICY } from './layout.js';
import { logPage } from './log.js';

const HEADERS = { 'Content-Security-Policy': SECURITY_POLICY, 'Referrer-Policy': 'no-referrer' };

export const pageRoutes = (parts: Parts): Hono<Env> =>
  new Hono<Env>()
    .get('/', async (c) => c.html(await homePage(parts, new URL(c.req.url)), 200, HEADERS))
    .get('/logs/:id', async (c) =>
      c.html(await logPage(parts, logOf(parts, c), c.req.query('cursor')), 200, HEADERS),
    );
