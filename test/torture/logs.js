// Logs that keep a witness busy. A forking one offers a new branch with every head.
import { createPublicKey, verify } from 'node:crypto';
import { sha256 } from '../support/reference-tree.js';
import { cosignatureTime, ed25519Key, requestBody } from '../support/tlog.js';
import { base64, hex, serve } from '../support/tools.js';
import { Checker } from './checker.js';
import { childOf, EMPTY } from './histories.js';

async function ask(url, body) {
  try {
    const reply = await fetch(url, {
      method: body ? 'POST' : 'GET',
      body,
      signal: AbortSignal.timeout(15_000),
    });
    return { status: reply.status, text: await reply.text() };
  } catch {
    return { status: 0 };
  }
}

class Log {
  checker = new Checker();
  problems = [];
  /** Where we believe the witness to be. */
  current = EMPTY;
  offered = new Map();

  constructor(name, forks, random) {
    Object.assign(this, { name, forks, random, key: ed25519Key(name) });
  }

  nextHead() {
    const { current, forks, random } = this;
    const parent = forks && random(5) === 0 ? (current.parent ?? current) : current;
    const head = childOf(parent, BigInt(1 + random(4)), forks ? `branch ${this.offered.size}` : 'honest');
    if (!this.offered.has(hex(head.root))) this.offered.set(hex(head.root), head);
    return head;
  }

  released(head, cosignature) {
    this.checker.add(head, cosignature);
    if (head.size > this.current.size) this.current = head;
  }

  /** After the witness has caught up with its signer, that has no cosignature yet. */
  async #storedTree(url) {
    const { status, text } = await ask(`${url}/api/v1/logs/${this.viewPath.split('/')[0]}`);
    if (status !== 200) return undefined;
    const { head } = JSON.parse(text);
    return head ? this.offered.get(head.root_hash) : EMPTY;
  }

  /** Reads the witness's own view, which must not be behind anything that it has released. */
  async compare(url) {
    const before = this.checker.largest?.size ?? 0n;
    const { status, text } = await ask(`${url}/${this.viewPath}`);
    if (status !== 200 && status !== 404) return false;
    const cosigned = status === 200 ? this.readView(text) : EMPTY;
    const current = this.hasSigner ? await this.#storedTree(url) : cosigned;
    if (!current) return false;
    this.current = current;
    if (this.current.size < before)
      this.problems.push(`${this.name}: size ${before} was released, but the store has ${this.current.size}`);
    return true;
  }
}

export class PushedLog extends Log {
  viewPath = `${hex(sha256(this.name))}/checkpoint`;
  table = `[[log]]\nprotocol = "tlog"\nvkey = "${this.key.vkey}"\n`;

  readView(text) {
    const head = this.offered.get(hex(Buffer.from(text.split('\n')[2], 'base64')));
    cosignatureTime(this.witness.vkeys[0], text, text);
    this.released(head, text.split('\n').at(-2));
    return head;
  }

  /** Says whether the witness is up. */
  async push(url) {
    const head = this.nextHead();
    const text = `${this.name}\n${head.size}\n${base64(head.root)}\n`;
    const note = `${text}\n${this.key.line(text)}`;
    const reply = await ask(`${url}/add-checkpoint`, requestBody(head.parent.size, head.path, note));
    if (reply.status === 200) this.readView(note + reply.text);
    else if (![0, 409, 422, 503].includes(reply.status))
      this.problems.push(`${this.name}: status ${reply.status}`);
    return reply.status === 200 || this.compare(url);
  }
}

export class PulledLog extends Log {
  viewPath = `${hex(sha256(this.key.publicKey))}/sigsum/v0/get-tree-head-cosigned`;
  /** What we have signed, oldest first. */
  signed = [];

  #message(timestamp, { size, root }) {
    const numbers = Buffer.alloc(16);
    numbers.writeBigUInt64BE(BigInt(timestamp));
    numbers.writeBigUInt64BE(size, 8);
    return Buffer.concat([numbers, root, sha256(this.key.publicKey)]);
  }

  #collect(cosignature, candidates) {
    const x = Buffer.from(this.witness.public_key, 'hex').toString('base64url');
    const key = createPublicKey({ key: { kty: 'OKP', crv: 'Ed25519', x }, format: 'jwk' });
    const match = candidates.findLast(({ message }) =>
      verify(null, message, key, Buffer.from(cosignature, 'hex')),
    );
    if (match) this.released(match.head, cosignature);
    else this.problems.push(`${this.name}: a cosignature fits no head that we signed`);
  }

  readView(text) {
    const { timestamp, root_hash, cosignature } = fields(text);
    const head = this.offered.get(root_hash);
    this.#collect(cosignature, [{ head, message: this.#message(timestamp, head) }]);
    return head;
  }

  #answer(path, { old_size, new_size, cosignature }) {
    if (path.endsWith('add-cosignature')) return this.#collect(cosignature, this.signed) ?? '';
    if (path.endsWith('get-consistency-proof')) {
      const head = this.signed.findLast((each) => each.head.size === BigInt(new_size)).head;
      return head.parent.size === BigInt(old_size)
        ? head.path.map((hash) => `consistency_path=${hex(hash)}\n`).join('')
        : '';
    }
    const [head, timestamp] = [this.nextHead(), Math.floor(Date.now() / 1000)];
    const message = this.#message(timestamp, head);
    this.signed.push({ head, message });
    return `timestamp=${timestamp}\ntree_size=${head.size}\nroot_hash=${hex(head.root)}\nsignature=${hex(this.key.sign(message))}\n`;
  }

  async listen() {
    const { url } = await serve((request, reply, body) =>
      request.complete ? reply.end(this.#answer(request.url, fields(body))) : reply.destroy(),
    );
    this.table = `[[log]]\nprotocol = "sigsum/v0"\nurl = "${url}"\npublic_key = "${hex(this.key.publicKey)}"\npoll_interval = "10ms"\n`;
    return this;
  }
}

const fields = (text) => Object.fromEntries(text.split('\n').map((line) => line.split('=')));
