// Whether the heads that an audit has gathered are of one history.

import { allPass, type Check, failed } from '../checks.js';
import { nowSeconds } from '../clock.js';
import { describeEvidence, type EvidenceRecord, recordEvidence } from '../forks/evidence.js';
import { askingOnce, type Prover, relate } from '../forks/relation.js';
import type { LogAdapter, Source } from '../log.js';
import { distinctWitnesses } from '../protocols/witnesses.js';
import type { Policy } from '../verify/policy.js';
import { checkWitnesses } from './quorum.js';
import { type Answered, cosignersOf, type Gathered, hasHead } from './views.js';

export interface Pair {
  names: [string, string];
  /** A proof is unsigned, so a `bad_proof` accuses nobody (safety rule 7). */
  result: 'consistent' | 'fork' | 'bad_proof' | 'unproven';
  detail: string;
  evidence?: EvidenceRecord & { cosignatures: string[] };
}

interface Comparing {
  log: LogAdapter;
  prover: Prover | undefined;
  /** Several of them may have one head, each with other cosignatures. */
  all: Answered[];
}

function sideOf({ head }: Answered, all: Answered[]) {
  const same = all.filter((view) => view.head.signed === head.signed);
  const lines = same.flatMap(({ cosignatures }) => cosignatures.flatMap((each) => each.lines));
  return { cosigners: same.flatMap(cosignersOf), lines: [...new Set(lines)].join('') };
}

function forkOf(
  record: EvidenceRecord,
  older: Answered,
  newer: Answered,
  all: Answered[],
): Omit<Pair, 'names'> {
  const [first, second] = [sideOf(older, all), sideOf(newer, all)];
  const onBoth = distinctWitnesses(first.cosigners.filter((witness) => second.cosigners.includes(witness)));
  const detail =
    describeEvidence(record) + onBoth.map(({ name }) => `; ${name} cosigned both sides`).join('');
  return { result: 'fork', detail, evidence: { ...record, cosignatures: [first.lines, second.lines] } };
}

async function compare(older: Answered, newer: Answered, { log, prover, all }: Comparing): Promise<Pair> {
  const names: Pair['names'] = [older.name, newer.name];
  const relation = await relate(older.head, newer.head, prover);
  if (relation.is === 'fork') {
    older.state = newer.state = 'disagrees';
    const fork = { ...relation.fork, stored: older.head, offered: newer.head };
    return { names, ...forkOf(recordEvidence(log, fork, nowSeconds()), older, newer, all) };
  }
  if (relation.is === 'unknown') {
    const result = relation.because === 'bad_proof' ? 'bad_proof' : 'unproven';
    return { names, result, detail: relation.detail };
  }
  if (relation.is === 'same') return { names, result: 'consistent', detail: 'the same tree' };
  const [from, to] = [older.head.size, newer.head.size];
  const detail = from === 0n ? 'the first tree is empty' : `size ${to} extends size ${from}`;
  return { names, result: 'consistent', detail };
}

/** Proves each pair, and marks the views that are behind or disagree. */
async function compareViews(answered: Answered[], comparing: Comparing): Promise<Pair[]> {
  const bySize = [...answered].sort((a, b) => Number(a.head.size - b.head.size));
  for (const view of bySize)
    if (view.state === 'current' && view.head.size !== bySize.at(-1)?.head.size) view.state = 'behind';
  const pairs: Pair[] = [];
  for (const [index, older] of bySize.entries())
    for (const newer of bySize.slice(index + 1)) pairs.push(await compare(older, newer, comparing));
  return pairs;
}

/** Proves that a history's largest head extends each of its others, and stops at the first that it does not. */
async function compareHistory(earlier: Answered[], largest: Answered, comparing: Comparing): Promise<Pair> {
  for (const older of earlier) {
    const pair = await compare(older, largest, comparing);
    if (pair.result !== 'consistent') return pair;
  }
  const detail = `size ${largest.head.size} extends all ${earlier.length}`;
  return { names: ['the earlier given heads', largest.name], result: 'consistent', detail };
}

function verdictOf(pairs: Pair[], checks: Check[]) {
  if (pairs.some(({ result }) => result === 'fork')) return 'split_view';
  if (pairs.some(({ result }) => result === 'bad_proof')) return 'bad_proof';
  return pairs.every(({ result }) => result === 'consistent') && allPass(checks)
    ? 'consistent'
    : 'inconclusive';
}

export async function auditViews(
  log: LogAdapter,
  source: Source | undefined,
  gathered: Gathered,
  policy: Policy,
) {
  const { ofWitnesses, ofLog, given, earlier = [] } = gathered;
  const views = [...ofWitnesses, ...ofLog, ...(given ? [given] : [])];
  const answered = views.filter(hasHead);
  const checks = checkWitnesses(policy, answered, given?.head?.size);
  for (const { name, state } of views) if (state === 'invalid') checks.push(failed(name, 'it is not valid'));
  // The log's head alone can show agreement, by the cosignatures on it.
  if (answered.length < 2 && !ofLog.some(hasHead))
    checks.push(failed('heads', 'there are no two to compare'));

  const comparing = { log, prover: source && askingOnce(source), all: [...answered, ...earlier] };
  const pairs = await compareViews(answered, comparing);
  if (given && hasHead(given) && earlier.length > 0)
    pairs.push(await compareHistory(earlier, given, comparing));
  return { verdict: verdictOf(pairs, checks), views, pairs, checks } as const;
}

export type Audit = Awaited<ReturnType<typeof auditViews>>;
