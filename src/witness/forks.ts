// Files evidence, once for each fork.
import { type Branch, branchOf, type Kinship, landmarks } from '../lib/forks/branch.js';
import type { EvidenceRecord } from '../lib/forks/evidence.js';
import { type Charge, enter, kinshipWith, knownForks } from '../lib/forks/history.js';
import { relate } from '../lib/forks/relation.js';
import type { Sha256, TreeHead } from '../lib/merkle/hash.js';
import type { Leads, WitnessedLog, WitnessParts } from './parts.js';

async function proveKinship(
  known: Branch,
  head: TreeHead,
  { prover, from }: Leads,
  sha256: Sha256,
): Promise<Kinship> {
  for (const tree of landmarks(known, from)) {
    const { is } = await relate(tree, head, prover, sha256);
    if (is !== 'unknown') return is === 'fork' ? 'other' : 'same';
  }
  return 'undecided';
}

/** `head` is the offending one. */
export async function fileEvidence(
  { store, sha256, report }: WitnessParts,
  log: WitnessedLog,
  head: TreeHead,
  evidence: EvidenceRecord,
  leads: Leads,
): Promise<void> {
  const charge: Charge = { evidence, branch: branchOf(evidence, sha256, leads.holder), proven: new Map() };
  const known = knownForks(await store.dossier(log.id), sha256);
  const isPlaced = known.some((branch) => kinshipWith(branch, charge) === 'same');
  for (const branch of isPlaced ? [] : known.reverse()) {
    if (kinshipWith(branch, charge) === 'other') continue;
    const proven = await proveKinship(branch, head, leads, sha256);
    if (proven !== 'undecided') charge.proven.set(branch.first, proven);
    if (proven === 'same') break;
  }
  const entered = await store.reviseDossier(log.id, (dossier) => enter(dossier, charge, sha256));
  if (entered?.finding) report(log, { kind: 'fork', finding: entered.finding });
}
