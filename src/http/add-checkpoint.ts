// c2sp.org/tlog-witness

import type { Context, Handler } from 'hono';
import { native } from '../keys/native.js';
import { Verifier } from '../keys/verifier.js';
import { holds } from '../lib/crypto/signatures.js';
import { fromUtf8 } from '../lib/encoding/utf8.js';
import { messageOf } from '../lib/errors.js';
import { parseAddCheckpoint } from '../lib/protocols/tlog/add-checkpoint.js';
import { originId } from '../lib/protocols/tlog/checkpoint.js';
import { checkSignatures } from '../lib/protocols/tlog/heads.js';
import { Allowances } from '../service/push/allowance.js';
import { readBody } from './body.js';
import { type Env, HttpError, type Parts } from './context.js';
import { LIMITS, overloaded } from './limits.js';

const conflict = (c: Context, lastSize: bigint) =>
  c.body(`${lastSize}\n`, 409, { 'Content-Type': 'text/x.tlog.size' });

export function addCheckpoint({ witness, catalog, activity, logger }: Parts): Handler<Env> {
  const verifier = new Verifier((error) =>
    logger.warn({ reason: messageOf(error) }, 'the verifier thread has failed; the main thread stands in'),
  );
  const allowances = new Allowances();
  let underWay = 0;

  async function answer(c: Context, body: Uint8Array): Promise<Response> {
    const { oldSize, path, checkpoint } = parseAddCheckpoint(fromUtf8(body));
    const log = catalog.get(originId(checkpoint.origin, native));
    const adapter = log?.adapter;
    if (!log || adapter?.origin !== checkpoint.origin)
      throw new HttpError(404, 'unknown_log', 'this witness does not know that origin');
    // Alone, a request is done sooner without the trip to another thread.
    const head = await checkSignatures(checkpoint, adapter.keys, (signature) =>
      underWay > 1 ? verifier.holds(signature) : holds(signature, native),
    );
    if (oldSize > head.size)
      throw new HttpError(400, 'malformed', "the old size is larger than the checkpoint's");

    // Only growth is counted and held back. Anyone can replay a checkpoint, but each one grows the tree only once.
    const qpd = head.size > oldSize ? log.qpd : undefined;
    const wait = qpd === undefined ? 0 : allowances.secondsToWait(log.id, qpd, head.size);
    if (wait > 0) {
      const found = await witness.check(log, head, { from: oldSize, path });
      if (found.conflict) activity.conflict(log, found.conflict);
      const { from: lastSize } = await witness.proofStarts(log);
      if (lastSize !== oldSize) return conflict(c, lastSize);
      throw new HttpError(429, 'rate_limited', `this log is listed for ${qpd} requests a day`, wait);
    }

    const outcome = await witness.advance(log, head, { from: oldSize, path });
    activity.pushed(log, outcome);
    if (outcome.kind === 'cosigned') {
      if (qpd !== undefined) allowances.spend(log.id, qpd);
      return c.text(outcome.head.cosignature);
    }
    if (outcome.code === 'wrong_old_size') return conflict(c, outcome.lastSize);
    const reason = `${outcome.code}: ${outcome.message}\n`;
    // Nothing is wrong with the request, and it may pass once the operator has acted.
    if (outcome.code === 'pin_ahead') return c.text(reason, 503, { 'Retry-After': '60' });
    return c.text(reason, 422);
  }

  return async (c) => {
    const body = await readBody(c.env);
    if (underWay >= LIMITS.checkpointsAtOnce) throw overloaded();
    underWay++;
    try {
      return await answer(c, body);
    } finally {
      underWay--;
    }
  };
}
