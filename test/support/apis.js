// A server for each API, written from its definition and sharing no code with src/.
import { referenceTree, sha256 } from './reference-tree.js';
import { ctKey, ed25519Key, pushingLog } from './tlog.js';
import { base64, hex, serve, until } from './tools.js';

/** Its leaves all differ, so a hash from the wrong place cannot pass. */
const HONEST = referenceTree('leaf', 2n ** 20n);
const TREE_ID = '3904496407287907110';

/** A tile's hashes by row and column. Like a log that tidies up, it has a partial tile only until the full one exists. */
function tileAt({ tree, size }, height, level, index, width = 2 ** height) {
  const first = index << BigInt(height);
  const available = Number((size >> BigInt(level * height)) - first);
  if (width > available || (width < 2 ** height && available >= 2 ** height)) return undefined;
  return (row, column) => {
    const leaves = 1n << BigInt(level * height + row);
    return tree.hash(((first >> BigInt(row)) + BigInt(column)) * leaves, leaves);
  };
}

function binaryTile(log, path, prefix, height, indexForm = '(?:x\\d{3}/)*\\d{3}') {
  const [, level, digits, partial] =
    new RegExp(`^${prefix}/(\\d+)/(${indexForm})(?:\\.p/(\\d+))?$`).exec(path) ?? [];
  const width = Number(partial ?? 2 ** height);
  const hashAt = digits && tileAt(log, height, Number(level), BigInt(digits.replace(/\D/g, '')), width);
  return hashAt && Buffer.concat(Array.from({ length: width }, (_, column) => hashAt(0, column)));
}

function textTile(log, path) {
  const [, level, digits, partial] = /^\/tile\/(\w\w)\/(\w{4}(?:\/\w\w){3})(?:\.(\w\w))?$/.exec(path) ?? [];
  const width = Number(`0x${partial ?? '100'}`);
  const hashAt =
    digits && tileAt(log, 8, Number(`0x${level}`), BigInt(`0x${digits.replaceAll('/', '')}`), width);
  if (!hashAt) return undefined;
  const nodes = Array(2 * width - 1).fill('');
  for (let row = 0; row < 8; row++) {
    for (let column = 0; column < width >> row; column++)
      nodes[2 ** (row + 1) * column + 2 ** row - 1] = base64(hashAt(row, column));
  }
  return `32\n${width}\n${nodes.join('\n')}\n`;
}

function rekor(log, path) {
  const shard = (treeID, signedTreeHead) => ({ treeID, signedTreeHead, treeSize: 1, rootHash: '' });
  const other = (treeID) => shard(treeID, pushingLog(`shard ${treeID}`, { key: log.key }).note(1));
  if (path === '/api/v1/log') {
    const ours = shard(TREE_ID, log.note());
    return JSON.stringify(log.inactive ? { ...other('1'), inactiveShards: [other('2'), ours] } : ours);
  }
  // Each other shard has one entry.
  if (log.inactive && path === `/api/v1/log/entries?logIndex=2`)
    return JSON.stringify({ [hex(HONEST.hash(0n, 1n))]: {} });
  if (path === `/api/v1/log/entries?logIndex=${log.inactive ? 1 : 0}`)
    return JSON.stringify({ [BigInt(TREE_ID).toString(16) + hex(log.tree.hash(0n, 1n))]: { body: '' } });
  const [, from, to] =
    new RegExp(`^/api/v1/log/proof\\?firstSize=(\\d+)&lastSize=(\\d+)&treeID=${TREE_ID}$`).exec(path) ?? [];
  return (
    from &&
    BigInt(to) <= log.size &&
    JSON.stringify({ rootHash: '', hashes: log.tree.consistency(BigInt(from), BigInt(to)).map(hex) })
  );
}

/** The reply of a Sigsum log that has signed this checkpoint, with a line for each `[publicKey, note line]`. */
export function asTreeHead(note, ...cosignatures) {
  const [, size, root, , line] = note.split('\n');
  const bytesOf = (signatureLine) => Buffer.from(signatureLine.split(' ')[2], 'base64').subarray(4);
  const lines = cosignatures.map(([publicKey, each]) => {
    const bytes = bytesOf(each);
    return `cosignature=${hex(sha256(publicKey))} ${bytes.readBigUInt64BE()} ${hex(bytes.subarray(8))}\n`;
  });
  return `size=${size}\nroot_hash=${hex(Buffer.from(root, 'base64'))}\nsignature=${hex(bytesOf(line))}\n${lines.join('')}`;
}

function sigsum(log, path) {
  if (path === '/get-tree-head') return asTreeHead(log.note(), ...(log.cosignatures ?? []));
  if (path === '/get-leaves/0/1' && log.tree.firstLeaf)
    return `leaf=${hex(log.tree.firstLeaf).replace(/(.{64})(.{128})/, '$1 $2 ')}\n`;
  const [, from, to] = /^\/get-consistency-proof\/(\d+)\/(\d+)$/.exec(path) ?? [];
  return (
    from &&
    BigInt(to) <= log.size &&
    log.tree
      .consistency(BigInt(from), BigInt(to))
      .map((hash) => `node_hash=${hex(hash)}\n`)
      .join('')
  );
}

function rfc6962(log, path) {
  if (path === '/ct/v1/get-sth') {
    const [, size, root, , line] = log.note().split('\n');
    const bytes = Buffer.from(line.split(' ')[2], 'base64');
    const signed = {
      timestamp: Number(bytes.readBigUInt64BE(4)),
      tree_head_signature: base64(bytes.subarray(12)),
    };
    return JSON.stringify({ tree_size: Number(size), sha256_root_hash: root, ...signed });
  }
  if (path === '/ct/v1/get-entries?start=0&end=0' && log.tree.firstLeaf)
    return JSON.stringify({ entries: [{ leaf_input: base64(log.tree.firstLeaf), extra_data: '' }] });
  const [, from, to] = /^\/ct\/v1\/get-sth-consistency\?first=(\d+)&second=(\d+)$/.exec(path) ?? [];
  return (
    from &&
    BigInt(to) <= log.size &&
    JSON.stringify({ consistency: log.tree.consistency(BigInt(from), BigInt(to)).map(base64) })
  );
}

const ANSWERS = {
  'tlog-tiles': (log, path) => (path === '/checkpoint' ? log.note() : binaryTile(log, path, '/tile', 8)),
  sumdb: (log, path) => (path === '/latest' ? log.note() : binaryTile(log, path, '/tile/8', 8)),
  pixel: (log, path) =>
    path === '/checkpoint.txt' ? log.note() : binaryTile(log, path, '/tile/1', 1, log.indexForm),
  android: (log, path) => (path === '/checkpoint.txt' ? log.note() : binaryTile(log, path, '/tile/8', 8)),
  serverless: (log, path) => (path === '/checkpoint' ? log.note() : textTile(log, path)),
  'rekor-v1': rekor,
  rfc6962,
  'sigsum/v1': sigsum,
};

export const APIS = Object.keys(ANSWERS);

/** A key under the name that Sigsum gives it. */
export function sigsumKey(secret = 'sigsum') {
  const origin = `sigsum.org/v1/tree/${hex(sha256(ed25519Key(secret).publicKey))}`;
  return { origin, key: ed25519Key(origin, { secret }) };
}

/** A log on loopback. A test sets its `size` and `tree`, and may set `intercept(request, reply)`. */
export async function servedLog(api, given = api === 'sigsum/v1' ? sigsumKey() : {}) {
  const { origin = 'log.example/a', key = (api === 'rfc6962' ? ctKey : ed25519Key)(origin) } = given;
  const signing = () => pushingLog(origin, { key, tree: log.tree });
  const log = { origin, key, tree: HONEST, size: 3n, requests: [], note: () => signing().note(log.size) };
  const server = await serve((request, reply) => {
    log.requests.push(request.url);
    if (log.intercept?.(request, reply)) return;
    const body = request.url.startsWith('/base/') && ANSWERS[api](log, request.url.slice('/base'.length));
    reply.writeHead(body ? 200 : 404).end(body || 'not found');
  });
  const url = `${server.url}/base/${api === 'rekor-v1' ? `?treeID=${TREE_ID}` : ''}`;
  function table({ as = api, at = url } = {}) {
    const head =
      as === 'sigsum/v1'
        ? `[[log]]\nprotocol = "sigsum/v1"\npublic_key = "${hex(key.publicKey)}"\n`
        : `${signing().table}api = "${as}"\n`;
    return `${head}url = "${at}"\npoll_interval = "20ms"\n`;
  }
  return Object.assign(log, { id: signing().id, url, table });
}

/** Waits until a running witness has cosigned the log as it is now. */
export const untilFollowed = (witness, log) =>
  until(async () => (await witness.api(`/logs/${log.id}`)).head?.size === String(log.size));
