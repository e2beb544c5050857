// Checkpoints, made and checked straight from the specifications with node:crypto, sharing no code with src/.
import { createPrivateKey, createPublicKey, generateKeyPairSync, sign, verify } from 'node:crypto';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import { referenceTree, sha256 } from './reference-tree.js';
import { tempFile } from './tools.js';

const base64 = (...parts) => Buffer.concat(parts).toString('base64');
const PKCS8 = Buffer.from('302e020100300506032b657004220420', 'hex');
const SPKI = Buffer.from('302a300506032b6570032100', 'hex');

function u64(value) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(value);
  return bytes;
}

export function subtreeMessage(name, time, origin, start, end, hash) {
  const sized = (string) => Buffer.concat([Buffer.of(Buffer.byteLength(string)), Buffer.from(string)]);
  return Buffer.concat([
    Buffer.from('subtree/v1\n\0'),
    sized(name),
    u64(time),
    sized(origin),
    u64(start),
    u64(end),
    hash,
  ]);
}

function wholeTreeMessage(name, time, text) {
  const [origin, size, root] = text.split('\n');
  return subtreeMessage(name, time, origin, 0n, BigInt(size), Buffer.from(root, 'base64'));
}

function noteSigner(name, type, publicKey, signText) {
  const named = sha256(`${name}\n`, Buffer.of(type), type === 5 ? sha256(publicKey) : publicKey);
  const id = (type === 2 ? sha256(publicKey) : named).subarray(0, 4);
  return {
    publicKey,
    sign: signText,
    vkey: `${name}+${id.toString('hex')}+${base64(Buffer.of(type), publicKey)}`,
    line: (text) => `— ${name} ${base64(id, signText(text))}\n`,
  };
}

/** With `cosigner`, a witness's key. `secret` names the key, so that two names can share one. */
export function ed25519Key(name, { secret = name, cosigner = false, time = 5n } = {}) {
  const key = createPrivateKey({ key: Buffer.concat([PKCS8, sha256(secret)]), format: 'der', type: 'pkcs8' });
  const publicKey = Buffer.from(key.export({ format: 'jwk' }).x, 'base64url');
  const signText = (text) => sign(null, Buffer.from(text), key);
  if (!cosigner) return noteSigner(name, 1, publicKey, signText);
  return noteSigner(name, 4, publicKey, (text) =>
    Buffer.concat([u64(time), signText(`cosignature/v1\ntime ${time}\n${text}`)]),
  );
}

export function ecdsaKey(
  name,
  namedCurve = 'P-256',
  privateKey = generateKeyPairSync('ec', { namedCurve }).privateKey,
) {
  const publicKey = createPublicKey(privateKey);
  return noteSigner(name, 2, publicKey.export({ format: 'der', type: 'spki' }), (text) =>
    sign('sha256', Buffer.from(text), privateKey),
  );
}

/** Under its name, its key ID is that of the cosigning key of `ed25519Key('test.example/w')`. A birthday search found it. */
export function collidingKey() {
  const [start, curve] = ['30310201010420', 'a00a06082a8648ce3d030107'].map((hex) => Buffer.from(hex, 'hex'));
  const key = Buffer.concat([start, sha256('1786'), curve]);
  return ecdsaKey('log113886.example', 'P-256', createPrivateKey({ key, format: 'der', type: 'sec1' }));
}

/** A CT log's key. `pair` lets two names share one. */
export function ctKey(name, pair = generateKeyPairSync('ec', { namedCurve: 'P-256' })) {
  const key = noteSigner(name, 5, pair.publicKey.export({ format: 'der', type: 'spki' }), (text) => {
    const [, size, root] = text.split('\n');
    const time = u64(1_700_000_000_000n);
    const signed = Buffer.concat([Buffer.of(0, 1), time, u64(BigInt(size)), Buffer.from(root, 'base64')]);
    const der = sign('sha256', signed, pair.privateKey);
    return Buffer.concat([time, Buffer.of(4, 3, 0, der.length), der]);
  });
  return { ...key, pair };
}

export function mldsaKey(name) {
  const { publicKey, secretKey } = ml_dsa44.keygen(sha256(name));
  return noteSigner(name, 6, publicKey, (text) =>
    Buffer.concat([u64(0n), ml_dsa44.sign(wholeTreeMessage(name, 0n, text), secretKey)]),
  );
}

/** The key file that Go's note package would write for a key whose secret is its name. */
export function privateNoteKey({ vkey }) {
  const [, name, id, encoded] = /^([^+]+)\+(\w+)\+(.*)$/.exec(vkey);
  return `PRIVATE+KEY+${name}+${id}+${base64(Buffer.from(encoded, 'base64').subarray(0, 1), sha256(name))}`;
}

/** The timestamp of the cosignature of `vkey` among `lines`. Throws unless it holds for `note`. */
export function cosignatureTime(vkey, note, lines) {
  const [, name, id, encoded] = /^([^+]+)\+(\w+)\+(.*)$/.exec(vkey);
  const key = Buffer.from(encoded, 'base64');
  const text = note.slice(0, note.indexOf('\n\n') + 1);
  const bytes = [...lines.matchAll(/^— (\S+) (\S+)\n/gm)]
    .filter((match) => match[1] === name)
    .map((match) => Buffer.from(match[2], 'base64'))
    .find((each) => each.subarray(0, 4).toString('hex') === id);
  if (!bytes || !sha256(`${name}\n`, key).toString('hex').startsWith(id))
    throw new Error(`no cosignature by ${name} in: ${lines}`);
  const [time, signature] = [bytes.readBigUInt64BE(4), bytes.subarray(12)];
  const holds =
    key[0] === 6
      ? ml_dsa44.verify(signature, wholeTreeMessage(name, time, text), key.subarray(1))
      : verify(
          null,
          Buffer.from(`cosignature/v1\ntime ${time}\n${text}`),
          createPublicKey({ key: Buffer.concat([SPKI, key.subarray(1)]), format: 'der', type: 'spki' }),
          signature,
        );
  if (!holds) throw new Error(`the cosignature by ${name} does not verify`);
  return time;
}

export const requestBody = (old, path, note) =>
  `old ${old}\n${path.map((hash) => `${base64(hash)}\n`).join('')}\n${note}`;

/** A log that pushes. Logs with one origin and different trees are forks of each other. */
export function pushingLog(
  origin = 'log.example/a',
  { key = ed25519Key(origin), tree = referenceTree() } = {},
) {
  const note = (size, extension = '') => {
    const text = `${origin}\n${size}\n${base64(tree.head(BigInt(size)).root)}\n${extension}`;
    return `${text}\n${key.line(text)}`;
  };
  const proof = (old, size) => (old < size ? tree.consistency(BigInt(old), BigInt(size)) : []);
  return {
    origin,
    key,
    tree,
    note,
    proof,
    id: sha256(origin).toString('hex'),
    body: (old, size, extension) => requestBody(old, proof(old, size), note(size, extension)),
    /** A sign-subtree request, with these signature lines on the checkpoint and none of the log's. */
    subtreeBody(start, end, size, lines) {
      const [from, to] = [BigInt(start), BigInt(end)];
      const hashes = [tree.hash(from, to - from), ...tree.subtree(from, to, BigInt(size))];
      return `subtree ${start} ${end}\n${hashes.map((hash) => `${base64(hash)}\n`).join('')}\n${note(size).split('— ')[0]}${lines}`;
    },
    fork: (forked = referenceTree('fork')) => pushingLog(origin, { key, tree: forked }),
    /** A fork that has our first ten leaves, so that its proofs from there hold. */
    forkAfter10() {
      const shared = [
        [0n, 8n],
        [8n, 2n],
      ].map(([start, size]) => [`${start}+${size}`, tree.hash(start, size)]);
      return pushingLog(origin, { key, tree: referenceTree('branch', 64n, new Map(shared)) });
    },
    table: `[[log]]\nprotocol = "tlog"\norigin = ${JSON.stringify(origin)}\nvkey = ${JSON.stringify(key.vkey)}\n`,
    pin: (size) => `trusted_head = { size = ${size}, root = "${base64(tree.head(BigInt(size)).root)}" }\n`,
    litewitnessLine: (size, keys = [key.vkey]) =>
      `${JSON.stringify({ origin, size, root_hash: base64(tree.head(BigInt(size)).root), keys, bastions: [] })}\n`,
    entry: (qpd = 86400) => `vkey ${key.vkey}\nqpd ${qpd}\ncontact someone at ${origin}\n`,
  };
}

export async function push({ url }, body, headers) {
  const reply = await fetch(`${url}/add-checkpoint`, { method: 'POST', body, headers });
  return { status: reply.status, text: await reply.text(), headers: reply.headers };
}

export async function signSubtree({ url }, body) {
  const reply = await fetch(`${url}/sign-subtree`, { method: 'POST', body });
  return { status: reply.status, text: await reply.text() };
}

export const statusOf = async (witness, body) => (await push(witness, body)).status;

/** A `[[log_list]]` table for a file with these entries, or those of these logs. */
export function listOf(...logs) {
  const entries = logs.map((log) => (typeof log === 'string' ? log : log.entry()));
  return { table: `[[log_list]]\nsource = "${tempFile(`logs/v0\n${entries.join('')}`)}"\n` };
}
