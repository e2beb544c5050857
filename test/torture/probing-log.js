// A log that asks each witness where it stands, and grows a new branch from there.
import { cosignatureTime, ed25519Key, push, requestBody } from '../support/tlog.js';
import { base64 } from '../support/tools.js';
import { Checker } from './checker.js';
import { childOf, EMPTY } from './histories.js';

const descendsFrom = (head, ancestor) =>
  head === ancestor || (head !== undefined && descendsFrom(head.parent, ancestor));

export class ProbingLog {
  checker = new Checker();
  /** The operator's `trusted_head`. */
  pin;
  /** Those in the config. The log signs with the last. */
  keys = [];
  #heads = [EMPTY];

  constructor(name, random) {
    Object.assign(this, { name, random });
    this.changeKey();
  }

  /** The largest head that the witness's key has hadOurCosignature for. */
  get tip() {
    return this.checker.largest ?? EMPTY;
  }

  get table() {
    const pin = this.pin
      ? `trusted_head = { size = ${this.pin.size}, root = "${base64(this.pin.root)}" }\n`
      : '';
    return `[[log]]\nprotocol = "tlog"\nvkey = ${JSON.stringify(this.keys.map(({ vkey }) => vkey))}\n${pin}`;
  }

  changeKey() {
    const key = ed25519Key(this.name, { secret: `${this.name} ${this.random(2 ** 30)}` });
    this.keys = [...(this.random(3) === 0 ? this.keys : []), key];
  }

  branchOf(parent, added = BigInt(1 + this.random(4))) {
    this.#heads.push(childOf(parent, added, `branch ${this.#heads.length}`));
    return this.#heads.at(-1);
  }

  litewitnessLine({ size, root }) {
    return `${JSON.stringify({ origin: this.name, size: Number(size), root_hash: base64(root), keys: [] })}\n`;
  }

  async #offer(witness, head, from = head.parent.size, path = head.path) {
    const text = `${this.name}\n${head.size}\n${base64(head.root)}\n`;
    const note = `${text}\n${this.keys.at(-1).line(text)}`;
    const reply = await push(witness, requestBody(from, path, note));
    if (reply.status !== 200) return reply;
    cosignatureTime(witness.vkey, note, reply.text);
    this.checker.add(head, reply.text);
    this.leftPin ||= this.pin && !descendsFrom(head, this.pin);
    return reply;
  }

  /** Says whether the witness cosigned a larger head. */
  async probe(witness) {
    const first = await this.#offer(witness, this.branchOf(EMPTY));
    if (first.status !== 409) return first.status === 200;
    const size = BigInt(first.text.trim());
    for (const base of this.#heads.filter((head) => head.size === size)) {
      // Evidence for the exports to carry.
      await this.#offer(witness, childOf(base.parent, size - base.parent.size, 'twin'), size, []);
      if ((await this.#offer(witness, this.branchOf(base))).status === 200) return true;
    }
    return this.pin !== undefined && (await this.#offer(witness, this.pin)).status === 200;
  }
}
