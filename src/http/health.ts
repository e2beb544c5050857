import type { Handler } from 'hono';
import { quote } from '../lib/text/quote.js';
import { type Problem, type Problems, problemView, subjectWords } from '../service/health/problems.js';
import { described } from './openapi.js';
import { type Env, isSet } from './request.js';

const ATTENTION = {
  name: 'attention',
  description: 'Fail for any problem that needs a person',
  schema: { type: 'boolean' },
};
const MAX_LINES = 20;

function lineOf(problem: Problem): string {
  const { code, subject, summary } = problemView(problem);
  return `${code}: ${subjectWords(subject, quote)} ${summary}\n`;
}

/** A load balancer asks without the flag: one log's trouble is no reason to turn the others away. */
export const healthRoute = (problems: Problems, checkHealth: () => Promise<unknown>): Handler<Env> =>
  described(
    { operationId: 'getHealth', summary: 'Whether the witness can cosign', query: [ATTENTION] },
    async (c) => {
      const countsAll = isSet(c, ATTENTION);
      await checkHealth();
      const lines = countsAll
        ? problems.all.slice(0, MAX_LINES).map(lineOf)
        : problems.outages().map(({ message }) => `${message}\n`);
      return lines.length === 0 ? c.text('ok\n') : c.text(lines.join(''), 503, { 'Retry-After': '1' });
    },
  );
