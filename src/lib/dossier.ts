// All that we hold against one log, and how a fork is told from one that we know already.

import { fromHex, toHex } from './encoding/hex.js';
import { toUtf8 } from './encoding/utf8.js';
import { describeEvidence, type EvidenceRecord, isFork, isSameEvidence } from './evidence.js';
import { HASH_BYTES, type Sha256, type TreeHead } from './merkle/hash.js';
import { prefixTrees } from './merkle/prefix.js';

/** One record proves as much as a thousand, and a forked log could make them without end. */
const MAX_RECORDS = 16;
/** No record is added past this, since every view of the log reads them all. */
const MAX_RECORD_BYTES = 512 * 1024;
const MAX_TREES = 128;
const MAX_UNTOLD = 64;

/** A fork that was new to us. */
export interface Finding {
  /** The name of the offending tree. */
  tree: string;
  kind: EvidenceRecord['kind'];
  summary: string;
  at: string;
  /** The peer that showed it. */
  holder?: string;
  /** Its place among the log's records, from 1, if there was room for it. */
  number: number | null;
}

export interface Dossier {
  /** Earliest first. */
  records: EvidenceRecord[];
  /** The names of the latest trees that we know to lie on a fork. */
  trees: string[];
  /** For each peer that holds a fork, the size at which it last did. */
  holders: [name: string, size: string][];
  /** Findings that no person has been told of yet. */
  untold: Finding[];
}

/** A contradiction, with what else is known of its offending head. */
export interface Charge {
  evidence: EvidenceRecord;
  /** Whether a proof joins it to one of `possibleKin`. */
  isKin?: boolean;
  /** The peer that has cosigned it. */
  holder?: string;
}

const nameOf = ({ size, root }: TreeHead): string => `${size} ${toHex(root)}`;

function treeNamed(name: string): TreeHead {
  const [size = '', root = ''] = name.split(' ');
  return { size: BigInt(size), root: fromHex(root, HASH_BYTES, 'a root') };
}

const offendingTree = ({ heads: [, { size, root_hash }] }: EvidenceRecord): TreeHead =>
  treeNamed(`${size} ${root_hash}`);

/** The offending tree, and those that its proof shows it to have grown from. Only the later ones are `foreign` for certain. */
function branchOf(evidence: EvidenceRecord, sha256: Sha256): { all: string[]; foreign: string[] } {
  const [heldSize, tip] = [BigInt(evidence.heads[0].size), offendingTree(evidence)];
  const path = evidence.proof.map((hash) => fromHex(hash, HASH_BYTES, 'the proof'));
  // The proof for a smaller offending tree is one of our own history.
  const earlier = heldSize < tip.size ? prefixTrees(heldSize, tip.size, path, sha256) : [];
  return {
    all: [...earlier, tip].map(nameOf),
    foreign: [...earlier.filter(({ size }) => size >= heldSize), tip].map(nameOf),
  };
}

const foreignTrees = ({ records, trees }: Dossier, sha256: Sha256): Set<string> =>
  new Set([...records.filter(isFork).flatMap((record) => branchOf(record, sha256).foreign), ...trees]);

/** The foreign trees to which a proof is worth asking for: each fork's first, the latest, and any of size `from`. */
export function possibleKin(dossier: Dossier, from: bigint | undefined): TreeHead[] {
  const first = dossier.records.filter(isFork).map((record) => nameOf(offendingTree(record)));
  const ofSize = dossier.trees.filter((name) => name.startsWith(`${from} `));
  return [...new Set([...dossier.trees.slice(-1), ...ofSize, ...first])].map(treeNamed);
}

/** Whether its history passes through a tree that we know to be foreign. If nothing shows that, it counts as new. */
export function isKnownFork(dossier: Dossier, { evidence, isKin, holder }: Charge, sha256: Sha256): boolean {
  const heldBefore = dossier.holders.find(([name]) => name === holder)?.[1];
  // A witness has one history, so its larger head is on the fork of its smaller one.
  if (isKin || (heldBefore !== undefined && BigInt(heldBefore) < offendingTree(evidence).size)) return true;
  const foreign = foreignTrees(dossier, sha256);
  return branchOf(evidence, sha256).all.some((name) => foreign.has(name));
}

/** Whether a record would be added. Those that show no fork take no room from those that do. */
export function hasRoomFor(
  { records }: Dossier,
  evidence: EvidenceRecord,
  maxBytes = MAX_RECORD_BYTES,
): boolean {
  return (
    records.filter((record) => isFork(record) === isFork(evidence)).length < MAX_RECORDS &&
    !records.some((record) => isSameEvidence(record, evidence)) &&
    toUtf8(JSON.stringify(records)).length <= maxBytes
  );
}

/** The dossier with this charge in it, or nothing if it has no news. */
export function enter(
  dossier: Dossier,
  charge: Charge,
  sha256: Sha256,
): { dossier: Dossier; finding?: Finding } | undefined {
  const { evidence, holder } = charge;
  const tip = offendingTree(evidence);
  const newTrees = branchOf(evidence, sha256).foreign.filter((name) => !dossier.trees.includes(name));
  const trees = [...dossier.trees, ...newTrees].slice(-MAX_TREES);
  const holders = dossier.holders.filter(([name]) => name !== holder);
  if (holder !== undefined) holders.push([holder, String(tip.size)]);
  const isNewHolder = holders.length > dossier.holders.length;
  if (isKnownFork(dossier, charge, sha256))
    return newTrees.length > 0 || isNewHolder ? { dossier: { ...dossier, trees, holders } } : undefined;

  const isKept = hasRoomFor(dossier, evidence);
  const records = isKept ? [...dossier.records, evidence] : dossier.records;
  const finding = {
    tree: nameOf(tip),
    kind: evidence.kind,
    summary: describeEvidence(evidence),
    at: evidence.observed_at,
    holder,
    number: isKept ? records.length : null,
  };
  // In a full queue, the newest takes the place of the one before it.
  const untold = [...dossier.untold.slice(0, MAX_UNTOLD - 1), finding];
  return { dossier: { records, trees, holders, untold }, finding };
}
