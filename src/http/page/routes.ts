import { Hono } from 'hono';
import type { Reader } from '../../service/reads/reader.js';
import type { WitnessView } from '../../service/reads/views.js';
import type { Env } from '../env.js';
import { homePage } from './home.js';
import { SECURITY_POLICY } from './layout.js';
import { logPage } from './log.js';

const HEADERS = { 'Content-Security-Policy': SECURITY_POLICY, 'Referrer-Policy': 'no-referrer' };

export const pageRoutes = (reader: Reader, witnessName: string, describe: () => WitnessView): Hono<Env> =>
  new Hono<Env>()
    .get('/', async (c) => c.html(await homePage(reader, describe(), new URL(c.req.url)), 200, HEADERS))
    .get('/logs/:id', async (c) => {
      const log = await reader.find(c.req.param('id'));
      return c.html(await logPage(reader, witnessName, log, c.req.query('cursor')), 200, HEADERS);
    });
