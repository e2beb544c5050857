// A PX-TL registry made from the published guidelines with node:crypto, sharing no code with src/.
import { generateKeyPairSync, sign } from 'node:crypto';
import { referenceTree, sha256 } from './reference-tree.js';
import { serve } from './tools.js';

export const b64u = (bytes) => Buffer.from(bytes).toString('base64url');

export function canonical(value) {
  if (Array.isArray(value)) return `[${value.map(canonical)}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  return `{${Object.keys(value)
    .sort()
    .map((key) => `${JSON.stringify(key)}:${canonical(value[key])}`)}}`;
}

function newKey() {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  return {
    text: publicKey.export({ format: 'jwk' }).x,
    sign: (text) => b64u(sign(null, Buffer.from(text), privateKey)),
  };
}

export const [root, logKey, otherKey] = [newKey(), newKey(), newKey()];
export const HASH = 'ab'.repeat(32);
export const LOG_ID = 'log &1';
const LEAF = sha256(`PXTL1|${HASH}`);

export const documentOf = (payload, key = root) =>
  JSON.stringify(
    { signature: { sig_alg: 'ed25519', signature_b64u: key.sign(canonical(payload)) }, payload },
    null,
    2,
  );

export const trustStore = ({ log = 'ACTIVE', issuer = 'ACTIVE', more = [], key } = {}) =>
  documentOf(
    {
      logs: [{ log_id: LOG_ID, public_key_b64u: logKey.text, status: log }, ...more],
      issuers: [{ issuer_id: 'issuer', public_key_b64u: otherKey.text, status: issuer }],
    },
    key,
  );

export const secondsAgo = (seconds) => new Date(Date.now() - seconds * 1000);

export function sctOf(changes = {}, key = logKey) {
  const fields = {
    v: 'PXTL-SCT v1',
    log_id: LOG_ID,
    issuer_id: 'issuer',
    leaf_hash: b64u(LEAF),
    timestamp_utc: secondsAgo(600).toISOString(),
    mmd_sec: 3600,
    ...changes,
  };
  return JSON.stringify({ ...fields, signature_b64u: key.sign(`PXTL-SCT1.${canonical(fields)}`) }, null, 2);
}

/** Its leaf 2 is the SCT's. A test may set `size`, `fork()`, and `replies[name]`: a body or a status. */
export async function startRegistry() {
  const treeOf = (label) => referenceTree(label, 64n, new Map([['2+1', LEAF]]));
  let tree = treeOf('honest');
  const answers = {
    'trust-store.json': () => trustStore(),
    sth: () => ({ tree_size: registry.size, root_hash: b64u(tree.head(BigInt(registry.size)).root) }),
    inclusion: ({ leaf_hash, tree_size }) =>
      leaf_hash === b64u(LEAF) && tree_size > 2
        ? { leaf_index: 2, audit_path: tree.inclusion(2n, BigInt(tree_size)).map(b64u) }
        : 404,
    consistency: ({ first, second }) => ({
      proof: tree.consistency(BigInt(first), BigInt(second)).map(b64u),
    }),
    'registry-health': () => ({ audit_evidence: { note: 'é\u202e' } }),
  };
  const registry = await serve((request, reply) => {
    const { pathname, searchParams } = new URL(request.url, registry.url);
    const [, name] = /^\/v1\/(?:px-tl\/(?:proof\/)?)?(.*)/.exec(pathname);
    const query = Object.fromEntries(searchParams);
    const answer =
      (query.log_id ?? LOG_ID) !== LOG_ID
        ? 404
        : (registry.replies[name] ?? answers[name]?.(query) ?? documentOf({ name }));
    if (typeof answer === 'number') reply.writeHead(answer).end();
    else reply.end(typeof answer === 'string' ? answer : JSON.stringify(answer));
  });
  const fork = () => {
    tree = treeOf('fork');
  };
  return Object.assign(registry, { size: 5, replies: {}, fork });
}
