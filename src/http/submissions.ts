// c2sp.org/tlog-witness
import type { Context, Handler } from 'hono';
import type { Push, SignSubtree } from '../service/push.js';
import type { Outcome } from '../witness/advance.js';
import type { Refusal } from '../witness/rules.js';
import { described } from './openapi.js';
import { type Env, withBody } from './request.js';

export const SUBMISSION_PATHS = ['/add-checkpoint', '/sign-subtree'];

const SIZE_TYPE = 'text/x.tlog.size';

const refusal = (c: Context, { code, message }: Refusal): Response => c.text(`${code}: ${message}\n`, 422);

function answer(c: Context, outcome: Outcome): Response {
  if (outcome.kind === 'cosigned') return c.text(outcome.head.cosignature);
  const { code, message, lastSize } = outcome;
  if (code === 'wrong_old_size') return c.body(`${lastSize}\n`, 409, { 'Content-Type': SIZE_TYPE });
  // Nothing is wrong with the request, and it may pass once the operator has acted.
  if (code === 'pin_ahead' || code === 'signer_behind' || code === 'too_many_logs')
    return c.text(`${code}: ${message}\n`, 503, { 'Retry-After': '60' });
  return refusal(c, outcome);
}

export const addCheckpoint = (push: Push): Handler<Env> =>
  described(
    {
      operationId: 'addCheckpoint',
      summary: 'Cosign a checkpoint, as c2sp.org/tlog-witness says',
      responses: {
        409: { description: 'Our last size', content: { [SIZE_TYPE]: { schema: { type: 'string' } } } },
      },
    },
    withBody(async (c, posted) => answer(c, await push(posted))),
  );

export const signSubtree = (sign: SignSubtree): Handler<Env> =>
  described(
    {
      operationId: 'signSubtree',
      summary: 'Cosign a part of a tree that we have cosigned, as c2sp.org/tlog-witness says',
    },
    withBody(async (c, posted) => {
      const outcome = await sign(posted);
      return outcome.kind === 'cosigned' ? c.text(outcome.cosignature) : refusal(c, outcome);
    }),
  );
