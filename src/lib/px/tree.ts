// The optional proofs. They are checked against a tree head that nothing authenticates.

import { type Check, check, failed, passed } from '../checklist.js';
import { toBase64Url } from '../encoding/base64.js';
import { sameTree, type TreeHead } from '../merkle/hash.js';
import { RequestError } from '../request.js';
import {
  CLOCK_DRIFT_MS,
  NOT_INCLUDED_STATUS,
  readLeafIndex,
  readPath,
  verifyConsistency,
  verifyInclusion,
} from './assumed.js';
import type { Registry } from './registry.js';
import type { Sct } from './sct.js';

function notIncluded(sct: Sct, head: TreeHead, now: Date): Check {
  const due = new Date(sct.timestamp_utc.getTime() + sct.mmd_sec * 1000);
  const late = now.getTime() > due.getTime() + CLOCK_DRIFT_MS;
  const detail = `not in the tree of size ${head.size}; it ${late ? 'was' : 'is'} due by ${due.toISOString()}`;
  return { name: 'inclusion', result: late ? 'fail' : 'pending', detail };
}

export async function checkInclusion(
  registry: Registry,
  sct: Sct,
  head: TreeHead,
  now: Date,
): Promise<Check> {
  if (head.size === 0n) return notIncluded(sct, head, now);
  let reply: unknown;
  try {
    reply = await registry.json('px-tl/proof/inclusion', {
      log_id: sct.log_id,
      leaf_hash: toBase64Url(sct.leaf_hash),
      tree_size: String(head.size),
    });
  } catch (error) {
    if (error instanceof RequestError && error.reply?.status === NOT_INCLUDED_STATUS)
      return notIncluded(sct, head, now);
    throw error;
  }
  const index = readLeafIndex(reply);
  const holds = verifyInclusion(sct.leaf_hash, index, head, readPath(reply));
  return check(
    'inclusion',
    holds,
    `leaf ${index} of ${head.size}`,
    `the proof does not lead to the root of size ${head.size}`,
  );
}

export async function checkConsistency(
  registry: Registry,
  logId: string,
  older: TreeHead,
  head: TreeHead,
): Promise<Check> {
  const name = 'consistency';
  if (head.size < older.size)
    return failed(name, `the tree has shrunk from size ${older.size} to ${head.size}`);
  if (head.size === older.size)
    return check(
      name,
      sameTree(older, head),
      `the same tree, of size ${head.size}`,
      `size ${head.size} now has another root`,
    );
  if (older.size === 0n) return passed(name, 'the earlier tree was empty');
  const reply = await registry.json('px-tl/proof/consistency', {
    log_id: logId,
    first: String(older.size),
    second: String(head.size),
  });
  const claim = `size ${head.size} extends size ${older.size}`;
  return check(
    name,
    verifyConsistency(older, head, readPath(reply)),
    claim,
    `the proof does not show that ${claim}`,
  );
}
