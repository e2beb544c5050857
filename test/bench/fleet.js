// Many logs of about a billion leaves. They grow through the same trees, so each proof is made once.
import { nativeSigner } from '../../dist/keys/native/primitives.js';
import { referenceTree, sha256 } from '../support/reference-tree.js';
import { cosignatureTime, requestBody } from '../support/tlog.js';
import { base64 } from '../support/tools.js';
import { converse, httpPost } from './load.js';

export const CONNECTIONS = 64;
export const [QPD, CONTACT] = [2_000_000_000, 'ops@example.org'];
const VERIFY_ONE_IN = 500;

const tree = referenceTree();
const steps = [];

export function step(number) {
  while (steps.length <= number) {
    const old = steps.at(-1)?.size ?? 0n;
    const size = old === 0n ? 1_000_000_007n : old + 1n + BigInt((steps.length * 7919) % 1000);
    const path = tree.consistency(old, size);
    steps.push({
      size,
      root: tree.head(size).root,
      proof: requestBody(old, path, ''),
      tree: `${size}\n${base64(tree.head(size).root)}\n`,
    });
  }
  return steps[number];
}

export function noteOf({ origin, id, signer }, number) {
  const text = `${origin}\n${step(number).tree}`;
  return `${text}\n— ${origin} ${base64(Buffer.concat([id, signer.sign(Buffer.from(text))]))}\n`;
}

export class Fleet {
  /** The witness's. */
  vkeys = [];
  verified = 0;
  #answered = 0;

  constructor(count) {
    this.logs = Array.from({ length: count }, (_, index) => {
      const origin = `logs.example.org/bench/${index}`;
      const signer = nativeSigner(sha256(origin));
      const key = Buffer.concat([Buffer.of(1), signer.publicKey]);
      const id = sha256(`${origin}\n`, key).subarray(0, 4);
      return { origin, signer, id, vkey: `${origin}+${id.toString('hex')}+${base64(key)}`, next: 0 };
    });
  }

  get list() {
    return `logs/v0\n${this.logs.map(({ vkey }) => `vkey ${vkey}\nqpd ${QPD}\ncontact ${CONTACT}\n`).join('')}`;
  }

  /** The log's next request, which must succeed. Its latency goes to `times`. */
  request(log, times) {
    const { proof } = step(log.next);
    const note = noteOf(log, log.next++);
    const done = (status, reply, ms) => {
      if (status !== 200) throw new Error(reply);
      times?.push(ms);
      if (this.#answered++ % VERIFY_ONE_IN !== 0) return;
      for (const vkey of this.vkeys) cosignatureTime(vkey, note, Buffer.from(reply, 'latin1').toString());
      this.verified++;
    };
    return { bytes: httpPost(proof + note), done };
  }

  /** Sends each log `rounds` steps, each connection taking its own share of the logs in turn. */
  async run(witness, connections, rounds, logs = this.logs) {
    const times = [];
    const queues = Array.from({ length: connections }, () => []);
    for (let round = 0; round < rounds; round++) {
      for (const [index, log] of logs.entries()) queues[index % connections].push(this.request(log, times));
    }
    const started = performance.now();
    await Promise.all(
      queues.map((queue) => queue.reverse()).map((queue) => converse(witness, () => queue.pop())),
    );
    return { rate: (1000 * times.length) / (performance.now() - started), times };
  }
}
