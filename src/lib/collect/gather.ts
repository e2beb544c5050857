// Gathers cosignatures on one checkpoint, from all witnesses side by side.

import { parseWitnessUrl } from '../protocols/witnesses.js';
import type { RequestOptions } from '../request.js';
import type { Policy } from '../verify/policy.js';
import { Round } from './round.js';
import { type Prove, type Reply, Submitter } from './submitter.js';

export const DEFAULT_GRACE_MS = 2000;

/** For each witness, so that one which lies about its size uses up no other's. */
const MAX_RESTARTS = 10;
/** Each round counts against the log's rate limit at every witness. */
const MAX_RESTARTS_WITH_QUORUM = 2;

const NO_URL: Reply = { state: 'no_url', detail: 'the policy does not say where it is' };

export interface Gathering extends RequestOptions {
  proof: Prove;
  /** A checkpoint larger than `size`, for when a witness is ahead. It must soon give up, and never reject. */
  newer?(size: bigint): Promise<string | undefined>;
  oldSize?: bigint;
  graceMs?: number;
}

/** Gives the round that has the quorum, or else the most cosignatures. Among equals, it is the latest. */
export async function gather(note: string, policy: Policy, options: Gathering): Promise<Round> {
  const { proof, newer, oldSize = 0n, graceMs = DEFAULT_GRACE_MS, signal, ...limits } = options;
  signal?.throwIfAborted();
  const first = new Round(note, policy);
  const rounds: Round[] = [];
  const stop = new AbortController();
  const end = () => stop.abort();
  let grace: ReturnType<typeof setTimeout> | undefined;

  // A witness with two keys has two lines in a policy, and cosigns with both in one reply.
  const urls = policy.witnesses.map(({ name, url }) => url && parseWitnessUrl(url, `the URL of ${name}`));
  const likelySize = oldSize <= first.checkpoint.size ? oldSize : 0n;
  const servers = [...new Set(urls)].map((url) => ({
    witnesses: policy.witnesses.filter((_, index) => urls[index] === url),
    submitter: url ? new Submitter(url, likelySize, proof, limits) : undefined,
    restarts: 0,
  }));

  /** The next round does not wait for this one to end, so a slow witness holds up no other. */
  async function run(round: Round): Promise<void> {
    rounds.push(round);
    const isLatest = () => round === rounds.at(-1) && !stop.signal.aborted;
    await Promise.all(
      servers.map(async (server) => {
        const reply = (await server.submitter?.submit(round.checkpoint)) ?? NO_URL;
        if (stop.signal.aborted) return;
        for (const witness of server.witnesses) round.record(witness, reply);
        if (typeof reply === 'string' && round.hasQuorum) grace ??= setTimeout(end, graceMs);
        if (typeof reply === 'string' || reply.state !== 'ahead' || !isLatest()) return;
        if (++server.restarts > (grace ? MAX_RESTARTS_WITH_QUORUM : MAX_RESTARTS)) return;
        const next = await newer?.(round.checkpoint.size);
        if (next !== undefined && isLatest()) await run(new Round(next, policy));
      }),
    );
  }

  const stopped = new Promise((resolve) => stop.signal.addEventListener('abort', resolve));
  signal?.addEventListener('abort', end);
  try {
    await Promise.race([run(first), stopped]);
  } finally {
    clearTimeout(grace);
    signal?.removeEventListener('abort', end);
    end();
    for (const { submitter } of servers) submitter?.stop();
  }
  signal?.throwIfAborted();
  rounds.sort((a, b) => Number(a.hasQuorum) - Number(b.hasQuorum) || a.cosigners.length - b.cosigners.length);
  return rounds.at(-1) ?? first;
}
