// What a log publishes for its verifiers, made without src/.
import { asTreeHead, sigsumKey } from './apis.js';
import { referenceTree, sha256 } from './reference-tree.js';
import { ed25519Key, pushingLog } from './tlog.js';
import { base64, hex } from './tools.js';

export const log = pushingLog();
export const witness = ed25519Key('witness.example', { cosigner: true });
export const submitter = ed25519Key('submitter');
export const sigsum = sigsumKey();

export const POLICY = `log ${log.key.vkey}\nlog ${hex(sigsum.key.publicKey)}\nwitness w ${witness.vkey}\nquorum w\n`;

const cosignatureOn = (note, by = witness) => by.line(note.split('\n—')[0]);

export const cosigned = (size, of = log, by) => of.note(size) + cosignatureOn(of.note(size), by);

export const LEAF = Buffer.from('leaf 2');

const pathLines = log.tree.inclusion(2n, 7n).map((hash) => `${base64(hash)}\n`);

/** For `LEAF`, in the tree of size 7. */
export const TLOG_PROOF = `c2sp.org/tlog-proof@v1\nindex 2\n${pathLines.join('')}\n${cosigned(7)}`;

/** For `file`, in a tree of one leaf. */
export function sigsumProof(file) {
  const checksum = sha256(sha256(file));
  const signature = submitter.sign(Buffer.concat([Buffer.from('sigsum.org/v1/tree-leaf\0'), checksum]));
  const keyHash = sha256(submitter.publicKey);
  const tree = referenceTree('leaf', 64n, new Map([['0+1', sha256('\0', checksum, signature, keyHash)]]));
  const note = pushingLog(sigsum.origin, { key: sigsum.key, tree }).note(1);
  const head = asTreeHead(note, [witness.publicKey, cosignatureOn(note)]);
  return `version=2\nlog=${hex(sha256(sigsum.key.publicKey))}\nleaf=${hex(keyHash)} ${hex(signature)}\n\n${head}`;
}

const claims = (of, size) => ({
  size: String(size),
  root_hash: hex(of.tree.head(BigInt(size)).root),
  timestamp: null,
});

/** A head as a witness's API gives it. */
export const servedHead = (size, of = log) => ({ ...claims(of, size), cosigned: cosigned(size, of) });

export const EVIDENCE = {
  format: 'treewitness-evidence/v1',
  kind: 'two_roots',
  log_id: log.id,
  protocol: 'tlog',
  log_keys: [log.key.vkey],
  heads: [log, log.fork()].map((of) => ({ ...claims(of, 5), signed: of.note(5) })),
  proof: [],
  observed_at: '1',
};
