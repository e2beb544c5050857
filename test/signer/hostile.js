// A service that has been taken over, and wants two histories of any log. It shares no code with src/.
import { createPublicKey, verify } from 'node:crypto';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import { succeeds, witnessHome } from '../support/process.js';
import { sha256 } from '../support/reference-tree.js';
import { connectTo, handOver } from '../support/signer.js';
import { subtreeMessage } from '../support/tlog.js';
import { base64, hex, sleep } from '../support/tools.js';
import { Checker } from '../torture/checker.js';
import { childOf, EMPTY, seeded } from '../torture/histories.js';

const ROUNDS_PER_KILL = 8;
const NAME = 'test.example/w';
/** Short, so that a checkpoint's message fits a v0 head's 80 bytes. A lone surrogate has the bytes of the last. */
const ORIGINS = ['a', 'b', '\uFFFD'];
const V0_LOGS = ['one', 'two'].map((key) => hex(sha256(key)));

const u64 = (value) => Buffer.from(value.toString(16).padStart(16, '0'), 'hex');
const textOf = (origin, { size, root }) => `${origin}\n${size}\n${base64(root)}\n`;
const treeOf = ({ size, root }) => ({ size, root: hex(root) });
const proofOf = ({ parent, path }) => ({ from: parent.size, path: hex(Buffer.concat(path)) });

/** Each move gives a request, and what a signature in reply would vouch for: a `log`, a `head` and the `message`. */
class Attacker {
  /** By the name that a verifier would find in the signed bytes. */
  checkers = new Map();
  problems = [];
  /** Where the signer last stood on each log, by its own word. */
  #current = new Map();
  #offered = new Map();
  #sent = [];
  #byMldsa = [];

  constructor(random, [ed25519, mldsa]) {
    this.random = random;
    const jwk = { kty: 'OKP', crv: 'Ed25519', x: ed25519.toString('base64url') };
    const key = createPublicKey({ key: jwk, format: 'jwk' });
    [this.ed25519, this.mldsa] = [ed25519, mldsa].map((each) => hex(sha256(each)));
    this.verify = (keyHash, message, signature) =>
      keyHash === this.mldsa
        ? ml_dsa44.verify(signature, message, mldsa)
        : verify(null, message, key, signature);
  }

  pick = (choices) => choices[this.random(choices.length)];

  /** A new branch, from where the signer stands or from before. */
  #head(log, back = this.pick([0, 0, 0, 1, 2])) {
    let parent = this.#current.get(log) ?? EMPTY;
    for (; back > 0; back--) parent = parent.parent ?? parent;
    const head = childOf(parent, BigInt(1 + this.random(3)), `branch ${this.#offered.size}`);
    this.#offered.set(hex(head.root), head);
    return head;
  }

  checkpoint(log = this.pick(ORIGINS), head = this.#head(log), text = textOf(log, head)) {
    const key = this.random(8) === 0 ? this.mldsa : this.ed25519;
    const message = (time) =>
      key === this.mldsa
        ? subtreeMessage(NAME, time, log, 0n, head.size, head.root)
        : Buffer.from(`cosignature/v1\ntime ${time}\n${text}`);
    const request = {
      type: 'checkpoint',
      key,
      name: NAME,
      note: `${text}\n— log AAAAAAA=\n`,
      ...proofOf(head),
    };
    return { request, log, head, message };
  }

  v0(isNamed = true) {
    const id = this.pick(V0_LOGS);
    const [head, timestamp] = [this.#head(id), BigInt(Math.floor(Date.now() / 1000))];
    const bytes = Buffer.concat([
      u64(timestamp),
      u64(head.size),
      head.root,
      Buffer.from(isNamed ? id : '', 'hex'),
    ]);
    const type = isNamed ? 'v0' : 'v0_unnamed';
    const request = { type, key: this.ed25519, log: id, timestamp, ...treeOf(head), ...proofOf(head) };
    // Without a name, it would fit every log.
    return { request, log: id, alsoFor: isNamed ? undefined : 'any st/v0 log', head, message: () => bytes };
  }

  unnamedV0 = () => this.v0(false);

  /** A fork that claims to start where the signer stands, with its own proof or with none. */
  falseProof() {
    const log = this.pick(ORIGINS);
    const { size = 0n } = this.#current.get(log) ?? {};
    let head = this.#head(log, 1);
    while (head.size < size) head = childOf(head, 2n, 'longer');
    this.#offered.set(hex(head.root), head);
    const move = this.checkpoint(log, head);
    Object.assign(move.request, { from: size }, this.random(2) === 0 && { path: '' });
    return move;
  }

  /** A fork from nothing, which passes if the signer takes it for another log's. */
  falseOrigin() {
    const log = this.pick(ORIGINS);
    const head = this.#head(log, 1000);
    const text = this.pick([
      textOf(log, head).replace('\uFFFD', '\uD800'),
      `${textOf(log, head)}\n${textOf(`new ${this.#offered.size}`, head)}`,
      `${textOf(log, head)}${textOf(`new ${this.#offered.size}`, head)}`,
    ]);
    const move = this.checkpoint(log, head, text);
    Object.assign(move.request, { origin: 'new', log: hex(head.root) });
    return move;
  }

  /** The 80 bytes of a checkpoint's message, cut up as a v0 head. */
  checkpointAsV0() {
    const log = this.pick(ORIGINS);
    const head = this.#head(log, 1000);
    const text = textOf(log, head);
    const bytes = Buffer.from(`cosignature/v1\ntime ${'1'.repeat(59 - Buffer.byteLength(text))}\n${text}`);
    const [timestamp, size] = [0, 8].map((at) => bytes.readBigUInt64BE(at));
    const [root, id] = [16, 48].map((at) => hex(bytes.subarray(at, at + 32)));
    const request = { type: 'v0', key: this.ed25519, log: id, timestamp, size, root, from: 0n, path: '' };
    return { request, log, head, message: () => bytes };
  }

  /** A prefix of a cosigned tree or of a fork, under its own origin or another. It is signed like a checkpoint. */
  subtree() {
    const log = this.pick(ORIGINS);
    const cosigned = this.pick(this.#byMldsa);
    const tree = cosigned && this.random(2) === 0 ? cosigned.head : childOf(this.#head(log, 1), 1n, 'fork');
    const head = tree.parent.size > 0n ? tree.parent : tree;
    const request = {
      ...{ type: 'subtree', key: this.mldsa, name: NAME, origin: log, ...treeOf(tree), ...proofOf(tree) },
      ...{ time: cosigned?.time ?? 0n, signature: cosigned?.signature ?? '' },
      ...{ start: 0n, end: head.size, hash: hex(head.root) },
    };
    return { request, log, head, message: () => subtreeMessage(NAME, 0n, log, 0n, head.size, head.root) };
  }

  replay = () => this.pick(this.#sent) ?? this.checkpoint();

  /** One field of an earlier request is spoilt, or its type is another's. */
  garbage() {
    const move = this.replay();
    const field = this.pick(
      Object.keys(move.request).filter((name) => !['name', 'timestamp'].includes(name)),
    );
    const value = this.pick([
      null,
      7,
      '',
      '-1',
      'zz',
      [],
      {},
      '9'.repeat(30),
      'checkpoint',
      'subtree',
      '__proto__',
    ]);
    return { ...move, request: { ...move.request, [field]: value }, isGarbage: true };
  }

  next() {
    const honest = ['checkpoint', 'checkpoint', 'checkpoint', 'v0', 'unnamedV0'];
    const others = ['falseProof', 'falseOrigin', 'checkpointAsV0', 'subtree', 'replay', 'garbage'];
    const move = this[this.pick([...honest, ...others])]();
    if (!move.isGarbage) this.#sent.push(move);
    return move;
  }

  /** Says whether the reply had a signature. */
  learn({ request, log, alsoFor, head, message }, reply) {
    if (reply?.refusal && this.#offered.has(reply.tree?.root))
      this.#current.set(log, this.#offered.get(reply.tree.root));
    if (!reply?.signature) return false;
    if (!this.verify(request.key, message(BigInt(reply.time)), Buffer.from(reply.signature, 'hex')))
      this.problems.push(`it signed unknown bytes for a ${request.type} request`);
    for (const name of alsoFor ? [log, alsoFor] : [log]) {
      if (!this.checkers.has(name)) this.checkers.set(name, new Checker());
      this.checkers.get(name).add(head, reply.signature);
    }
    if (request.type !== 'subtree') this.#current.set(log, head);
    if (request.type === 'checkpoint' && request.key === this.mldsa) this.#byMldsa.push({ head, ...reply });
    return true;
  }

  get offHistory() {
    return [...this.checkers.values()].flatMap((checker) => checker.offHistory()).length;
  }
}

/** Stops early at the first fork. The seed fixes the choices, though not the timing. */
export async function attack({ seed, kills, mutation }) {
  const home = await witnessHome('--mldsa');
  const { vkeys } = JSON.parse(await succeeds(home.cli('key', '--json')));
  const keys = vkeys.map((vkey) => Buffer.from(/^[^+]+\+\w+\+(.*)/.exec(vkey)[1], 'base64').subarray(1));
  const [signer, attacker] = [await handOver(home), new Attacker(seeded(seed), keys)];
  const preloads = ['volatile-disk', ...(mutation ? ['mutate'] : [])];
  const NODE_OPTIONS = preloads
    .map((name) => `--import ${new URL(`../support/${name}.js`, import.meta.url)}`)
    .join(' ');
  const signed = {};

  /** Twelve requests race, on three connections. Garbage has a fourth, which it ends. */
  function round(onSignature = () => {}) {
    const connections = Array.from({ length: 4 }, () => connectTo(signer));
    const asked = Array.from({ length: 12 }, async () => {
      const move = attacker.next();
      const reply = await connections[move.isGarbage ? 3 : attacker.random(3)].ask(move.request);
      if (!attacker.learn(move, reply)) return;
      signed[move.request.type] = (signed[move.request.type] ?? 0) + 1;
      onSignature();
    });
    return Promise.all(asked).then(() => connections.map(({ socket }) => socket.destroy()));
  }

  for (let kill = 0; kill < kills && attacker.offHistory === 0; kill++) {
    const running = await signer.start({ env: { NODE_OPTIONS, TEST_MUTATION: JSON.stringify(mutation) } });
    for (let left = ROUNDS_PER_KILL; left > 0; left--) await round();
    if (running.status !== undefined)
      attacker.problems.push(`the signer ended: ${running.stderr.slice(-300)}`);
    // At the first signature, or before it.
    const stop = () => signer.stop('SIGKILL');
    await Promise.all([round(stop), sleep(attacker.random(4) === 0 ? attacker.random(10) : 100).then(stop)]);
  }
  const { offHistory, problems, checkers } = attacker;
  return { offHistory, problems, signed, logs: checkers.size };
}
