// A log's tree head and its optional proofs. Nothing authenticates that head.
import { type Check, check, failed, noted, passed } from '../checks.js';
import { toBase64Url } from '../encoding.js';
import { FormatError } from '../errors.js';
import { sameTree, type TreeHead } from '../merkle/hash.js';
import { isFalselyEmpty } from '../merkle/verify.js';
import { RequestError } from '../request.js';
import { quote } from '../text/quote.js';
import {
  CLOCK_DRIFT_MS,
  NOT_INCLUDED_STATUS,
  readLeafIndex,
  readPath,
  readTreeHead,
  verifyConsistency,
  verifyInclusion,
} from './assumed.js';
import type { Registry } from './registry.js';
import type { LogHead } from './report.js';
import type { PromisedLeaf } from './sct.js';

export async function fetchTreeHead(
  registry: Registry,
  logId: string,
  isOptional: boolean,
): Promise<LogHead | undefined> {
  const reply = await registry.json('px-tl/sth', { log_id: logId }).catch((error) => {
    if (!isOptional || !(error instanceof RequestError) || error.reply?.status !== 404) throw error;
    registry.checks.push(noted('tree head', 'the registry does not serve this optional part'));
  });
  if (reply === undefined) return undefined;
  const head = readTreeHead(reply);
  if (isFalselyEmpty(head)) throw new FormatError("size 0 does not have the empty tree's root");
  const detail = `${quote(logId)} has size ${head.size}; unauthenticated, as its signature format is not published`;
  registry.checks.push(noted('tree head', detail));
  return { ...head, logId };
}

/** The leaf's index, or nothing if the registry says that the tree lacks it. Throws for a proof that fails. */
async function provenIndex(
  registry: Registry,
  leafHash: Uint8Array,
  head: LogHead,
): Promise<bigint | undefined> {
  if (head.size === 0n) return undefined;
  let reply: unknown;
  try {
    reply = await registry.json('px-tl/proof/inclusion', {
      log_id: head.logId,
      leaf_hash: toBase64Url(leafHash),
      tree_size: String(head.size),
    });
  } catch (error) {
    if (error instanceof RequestError && error.reply?.status === NOT_INCLUDED_STATUS) return undefined;
    throw error;
  }
  const index = readLeafIndex(reply);
  if (verifyInclusion(leafHash, index, head, readPath(reply))) return index;
  throw new FormatError(`the proof does not lead to the root of size ${head.size}`);
}

async function checkInclusion(
  registry: Registry,
  { name, leaf_hash, due }: PromisedLeaf,
  head: LogHead,
  now: Date,
): Promise<Check> {
  const index = await provenIndex(registry, leaf_hash, head);
  if (index !== undefined) return passed(name, `leaf ${index} of ${head.size}`);
  const late = now.getTime() > due.getTime() + CLOCK_DRIFT_MS;
  const detail = `not in the tree of size ${head.size}; it ${late ? 'was' : 'is'} due by ${due.toISOString()}`;
  return { name, result: late ? 'fail' : 'pending', detail };
}

async function checkConsistency(registry: Registry, older: TreeHead, head: LogHead): Promise<Check> {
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
    log_id: head.logId,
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

/** Gives what the next audit starts from: its baseline, and the leaves that are neither included nor late. */
export async function auditTree(
  registry: Registry,
  head: LogHead,
  earlier: LogHead | undefined,
  promised: PromisedLeaf[],
  now: Date,
) {
  async function resultOf(name: string, work: () => Promise<Check>) {
    const done = await registry.attempt(name, work);
    if (done) registry.checks.push(done);
    return done?.result;
  }
  const pending: PromisedLeaf[] = [];
  for (const leaf of promised) {
    const result = await resultOf(leaf.name, () => checkInclusion(registry, leaf, head, now));
    if (result === undefined || result === 'pending') pending.push(leaf);
  }
  const isProven =
    !earlier || (await resultOf('consistency', () => checkConsistency(registry, earlier, head))) === 'pass';
  // A tree that is off the baseline's history settles nothing.
  return isProven ? { baseline: head, pending } : { baseline: earlier, pending: promised };
}
