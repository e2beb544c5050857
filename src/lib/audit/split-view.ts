// Whether the heads that an audit has gathered are of one history.

import { allPass, type Check } from '../checks.js';
import { nowSeconds } from '../clock.js';
import { describeEvidence, type EvidenceRecord, recordEvidence } from '../forks/evidence.js';
import { askingOnce, type Prover, relate } from '../forks/relation.js';
import type { LogAdapter, Source } from '../log.js';
import { distinctWitnesses } from '../protocols/witnesses.js';
import type { Policy } from '../verify/policy.js';
import { checkWitnesses } from './quorum.js';
import { type Answered, cosignersOf, type Gathered, hasHead, type View } from './views.js';

export interface Pair {
  names: [string, string];
  /** A proof is unsigned, so a `bad_proof` accuses nobody (safety rule 7). */
  result: 'consistent' | 'fork' | 'bad_proof' | 'unproven';
  detail: string;
  evidence?: EvidenceRecord & { cosignatures: string[] };
}

const linesOn = ({ cosignatures }: Answered): string =>
  [...new Set(cosignatures.flatMap(({ lines }) => lines))].join('');

function forkOf(record: EvidenceRecord, older: Answered, newer: Answered): Omit<Pair, 'names'> {
  const onBoth = distinctWitnesses(
    cosignersOf(older).filter((witness) => cosignersOf(newer).includes(witness)),
  );
  const detail =
    describeEvidence(record) + onBoth.map(({ name }) => `; ${name} cosigned both sides`).join('');
  return { result: 'fork', detail, evidence: { ...record, cosignatures: [linesOn(older), linesOn(newer)] } };
}

async function compare(
  log: LogAdapter,
  older: Answered,
  newer: Answered,
  prover: Prover | undefined,
): Promise<Pair> {
  const names: Pair['names'] = [older.name, newer.name];
  const relation = await relate(older.head, newer.head, prover);
  if (relation.is === 'fork') {
    older.state = newer.state = 'disagrees';
    const fork = { ...relation.fork, stored: older.head, offered: newer.head };
    return { names, ...forkOf(recordEvidence(log, fork, nowSeconds()), older, newer) };
  }
  if (relation.is === 'unknown')
    return {
      names,
      result: relation.because === 'bad_proof' ? 'bad_proof' : 'unproven',
      detail: relation.detail,
    };
  if (relation.is === 'same') return { names, result: 'consistent', detail: 'the same tree' };
  const [from, to] = [older.head.size, newer.head.size];
  return {
    names,
    result: 'consistent',
    detail: from === 0n ? 'the first tree is empty' : `size ${to} extends size ${from}`,
  };
}

/** Proves each pair, and marks the views that are behind or disagree. */
async function compareViews(log: LogAdapter, views: View[], prover: Prover | undefined): Promise<Pair[]> {
  const answered = views.filter(hasHead).sort((a, b) => Number(a.head.size - b.head.size));
  for (const view of answered)
    if (view.state === 'current' && view.head.size !== answered.at(-1)?.head.size) view.state = 'behind';
  const pairs: Pair[] = [];
  for (const [index, older] of answered.entries())
    for (const newer of answered.slice(index + 1)) pairs.push(await compare(log, older, newer, prover));
  return pairs;
}

/** Proves that a history's largest head extends each of its others, and stops at the first that it does not. */
async function compareHistory(
  log: LogAdapter,
  earlier: Answered[],
  largest: Answered,
  prover: Prover | undefined,
): Promise<Pair> {
  for (const older of earlier) {
    const pair = await compare(log, older, largest, prover);
    if (pair.result !== 'consistent') return pair;
  }
  const detail = `size ${largest.head.size} extends all ${earlier.length}`;
  return { names: ['the earlier given heads', largest.name], result: 'consistent', detail };
}

function verdictOf(views: View[], pairs: Pair[], checks: Check[]) {
  if (pairs.some(({ result }) => result === 'fork')) return 'split_view';
  if (pairs.some(({ result }) => result === 'bad_proof')) return 'bad_proof';
  const isProven = pairs.every(({ result }) => result === 'consistent') && allPass(checks);
  return isProven && !views.some(({ state }) => state === 'invalid') ? 'consistent' : 'inconclusive';
}

export async function auditViews(
  log: LogAdapter,
  source: Source | undefined,
  gathered: Gathered,
  policy: Policy,
) {
  const { ofWitnesses, ofLog, given, earlier = [] } = gathered;
  const sources = [...ofLog, ...(given ? [given] : [])];
  const views = [...ofWitnesses, ...sources];
  const prover = source && askingOnce(source);
  const pairs = await compareViews(log, views, prover);
  if (given && hasHead(given) && earlier.length > 0)
    pairs.push(await compareHistory(log, earlier, given, prover));
  const checks = checkWitnesses(policy, views, sources, given?.head?.size);
  return { verdict: verdictOf(views, pairs, checks), views, pairs, checks } as const;
}

export type Audit = Awaited<ReturnType<typeof auditViews>>;
