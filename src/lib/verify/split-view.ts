// Compares what several witnesses, and the log itself, say of one log.

import { nowSeconds } from '../clock.js';
import { fromUtf8 } from '../encoding/utf8.js';
import { badSignature, FormatError } from '../errors.js';
import { contradiction, describeEvidence, type EvidenceRecord, recordEvidence } from '../evidence.js';
import type { LogAdapter, SignedHead, Source } from '../log.js';
import { isFalselyEmpty, needsProof, verifyConsistency } from '../merkle/verify.js';
import { formatNamed } from '../protocols/table.js';
import { RequestError, type RequestOptions, request } from '../request.js';
import { checkCosignature } from './head.js';
import type { TrustedWitness } from './policy.js';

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

async function look(name: string, fetchHead: () => Promise<SignedHead>): Promise<View> {
  try {
    const head = await fetchHead();
    if (isFalselyEmpty(head)) throw new FormatError("size 0 does not have the empty tree's root");
    return { name, state: 'current', head, detail: '' };
  } catch (error) {
    if (error instanceof FormatError) return { name, state: 'invalid', detail: error.message };
    if (!(error instanceof RequestError)) throw error;
    return { name, state: error.reply?.status === 404 ? 'no_head' : 'down', detail: error.message };
  }
}

async function askWitness(
  log: LogAdapter,
  witness: TrustedWitness,
  options: RequestOptions,
): Promise<SignedHead> {
  const format = formatNamed(log.format);
  const reply = await request(`${witness.url}/${log.id}/${format.cosignedPath}`, options);
  const trusted = log.keys.map((key) => ({ key, origin: log.origin }));
  const opened = format.openTrusted(fromUtf8(reply), trusted);
  const { result, detail } = checkCosignature(opened, witness);
  if (result !== 'pass') throw badSignature(`the given key: ${detail}`);
  return opened.head;
}

async function compare(
  log: LogAdapter,
  older: SignedHead,
  newer: SignedHead,
  prove: Source['proof'] | undefined,
): Promise<Omit<Pair, 'names'>> {
  const needed = needsProof(older.size, newer.size);
  let path: Uint8Array[] = [];
  let obstacle = needed && !prove ? "a proof needs the log's URL" : undefined;
  try {
    if (needed && prove) path = await prove(older.size, newer.size);
  } catch (error) {
    if (!(error instanceof RequestError || error instanceof FormatError)) throw error;
    obstacle = error.message;
  }
  const kind = contradiction(older, newer, path);
  if (kind) {
    const evidence = recordEvidence(log, { kind, held: older, offered: newer, path }, nowSeconds());
    return { result: 'fork', detail: describeEvidence(evidence), evidence };
  }
  if (obstacle) return { result: 'unproven', detail: obstacle };
  if (!needed)
    return {
      result: 'consistent',
      detail: older.size === newer.size ? 'the same tree' : 'the first tree is empty',
    };
  return verifyConsistency(older, newer, path)
    ? { result: 'consistent', detail: `size ${newer.size} extends size ${older.size}` }
    : { result: 'bad_proof', detail: `the log's proof from size ${older.size} to ${newer.size} fails` };
}

/** Many pairs have the same two sizes. */
function askingOnce(source: Source): Source['proof'] {
  const proofs = new Map<string, Promise<Uint8Array[]>>();
  return (oldSize, newSize) => {
    const proof = proofs.get(`${oldSize} ${newSize}`) ?? source.proof(oldSize, newSize);
    proofs.set(`${oldSize} ${newSize}`, proof);
    return proof;
  };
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
    witnesses.map((witness) => look(witness.name, () => askWitness(log, witness, options))),
  );
  // The log comes last, so that it has had time to publish what the witnesses hold.
  if (source) views.push(await look('the log', () => source.head()));

  const answered = views.filter((view): view is Required<View> => view.head !== undefined);
  answered.sort((a, b) => Number(a.head.size - b.head.size));
  for (const view of answered) if (view.head.size !== answered.at(-1)?.head.size) view.state = 'behind';

  const prove = source && askingOnce(source);
  const pairs: Pair[] = [];
  for (const [index, older] of answered.entries()) {
    for (const newer of answered.slice(index + 1)) {
      const pair = await compare(log, older.head, newer.head, prove);
      if (pair.result === 'fork') older.state = newer.state = 'disagrees';
      pairs.push({ names: [older.name, newer.name], ...pair });
    }
  }
  return { verdict: verdictOf(views, pairs), views, pairs } as const;
}
