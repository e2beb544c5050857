// Compares what several witnesses, and the log itself, say of one log.

import { nowSeconds } from '../clock.js';
import { describeEvidence, type EvidenceRecord, recordEvidence } from '../forks/evidence.js';
import { askingOnce, type Prover, relate } from '../forks/relation.js';
import type { LogAdapter, SignedHead, Source } from '../log.js';
import { askWitness, headOrError } from '../protocols/monitoring.js';
import type { TrustedWitness } from '../protocols/witnesses.js';
import { RequestError, type RequestOptions } from '../request.js';

export interface View {
  name: string;
  state: 'current' | 'behind' | 'disagrees' | 'down' | 'no_head' | 'invalid';
  head?: SignedHead;
  detail: string;
}

export interface Pair {
  names: [string, string];
  /** A proof is unsigned, so a `bad_proof` accuses nobody (safety rule 7). */
  result: 'consistent' | 'fork' | 'bad_proof' | 'unproven';
  detail: string;
  evidence?: EvidenceRecord;
}

async function viewOf(name: string, asking: Promise<SignedHead>): Promise<View> {
  const seen = await headOrError(asking);
  if ('head' in seen) return { name, state: 'current', head: seen.head, detail: '' };
  const { error } = seen;
  if (!(error instanceof RequestError)) return { name, state: 'invalid', detail: error.message };
  return { name, state: error.reply?.status === 404 ? 'no_head' : 'down', detail: error.message };
}

async function compare(
  log: LogAdapter,
  older: SignedHead,
  newer: SignedHead,
  prover: Prover | undefined,
): Promise<Omit<Pair, 'names'>> {
  const relation = await relate(older, newer, prover);
  if (relation.is === 'fork') {
    const evidence = recordEvidence(log, { ...relation.fork, stored: older, offered: newer }, nowSeconds());
    return { result: 'fork', detail: describeEvidence(evidence), evidence };
  }
  if (relation.is === 'unknown')
    return { result: relation.because === 'bad_proof' ? 'bad_proof' : 'unproven', detail: relation.detail };
  if (relation.is === 'same') return { result: 'consistent', detail: 'the same tree' };
  const detail =
    older.size === 0n ? 'the first tree is empty' : `size ${newer.size} extends size ${older.size}`;
  return { result: 'consistent', detail };
}

function verdictOf(views: View[], pairs: Pair[]) {
  if (views.some(({ state }) => state === 'disagrees')) return 'split_view';
  if (pairs.some(({ result }) => result === 'bad_proof')) return 'bad_proof';
  const proven = pairs.length > 0 && pairs.every(({ result }) => result === 'consistent');
  return proven && !views.some(({ state }) => state === 'invalid') ? 'consistent' : 'inconclusive';
}

export async function auditLog(
  log: LogAdapter,
  source: Source | undefined,
  witnesses: TrustedWitness[],
  options: RequestOptions,
) {
  const views = await Promise.all(
    witnesses.map((witness) => viewOf(witness.name, askWitness(log, witness, options))),
  );
  // The log comes last, so that it has had time to publish what the witnesses have cosigned.
  if (source) views.push(await viewOf('the log', source.head()));

  const answered = views.filter((view): view is Required<View> => view.head !== undefined);
  answered.sort((a, b) => Number(a.head.size - b.head.size));
  for (const view of answered) if (view.head.size !== answered.at(-1)?.head.size) view.state = 'behind';

  const prover = source && askingOnce(source);
  const pairs: Pair[] = [];
  for (const [index, older] of answered.entries()) {
    for (const newer of answered.slice(index + 1)) {
      const pair = await compare(log, older.head, newer.head, prover);
      if (pair.result === 'fork') older.state = newer.state = 'disagrees';
      pairs.push({ names: [older.name, newer.name], ...pair });
    }
  }
  return { verdict: verdictOf(views, pairs), views, pairs } as const;
}
