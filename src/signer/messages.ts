// What passes on the signer's socket: JSON objects, one on a line. A reply has the `id` of its request.
// Sizes and times are decimal strings, bytes are hex, and a key is named by its SHA-256.
import type { Socket } from 'node:net';
import { fromDecimal, fromUtf8 } from '../lib/encoding.js';
import { FormatError, messageOf } from '../lib/errors.js';
import { HASH_BYTES, type TreeHead } from '../lib/merkle/hash.js';
import type { Refusal } from '../witness/rules.js';

/** Room for the largest head that the service fetches, even if JSON doubles it. */
const MAX_MESSAGE_BYTES = 1024 * 1024;

export type WrittenTree = { size: string; root: string };

/** `path` has a proof's hashes end to end, and `from` is its old size. `name` is the witness's. */
export type Request =
  | { type: 'checkpoint'; key: string; name: string; note: string; from: string; path: string }
  | ({
      type: 'v0' | 'v0_unnamed';
      key: string;
      log: string;
      timestamp: string;
      from: string;
      path: string;
    } & WrittenTree)
  /** `time` and `signature` are of this key's cosignature on the tree. The last tree needs none. */
  | ({ type: 'subtree'; key: string; name: string; origin: string; time: string; signature: string } & {
      start: string;
      end: string;
      hash: string;
      path: string;
    } & WrittenTree)
  | { type: 'check'; key: string }
  | { type: 'list'; skip: string };

export type Signed = { time: string; signature: string };
export type Listed = { trees: [log: string, tree: WrittenTree][]; bindings: [key: string, log: string][] };
/** `tree` is the signer's last of that log. */
export type Refused = { refusal: Refusal; tree?: WrittenTree };
export type Reply = Signed | Listed | Refused | { unavailable: string } | { ready: true };

/** Many times faster than the portable one, and a proof has hundreds of bytes. */
export const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString('hex');

export const writeTree = ({ size, root }: TreeHead): WrittenTree => ({ size: String(size), root: hex(root) });

/** Reads an object that anyone may have written. */
export class Fields {
  readonly #values: Record<string, unknown>;

  constructor(json: unknown) {
    this.#values = Object(json);
  }

  text(name: string): string {
    const value = this.#values[name];
    // A lone surrogate has no UTF-8.
    if (typeof value !== 'string' || /\p{Cs}/u.test(value)) throw new FormatError(`${name} is not a string`);
    return value;
  }

  number(name: string): bigint {
    return fromDecimal(this.text(name), name);
  }

  bytes(name: string): Buffer {
    const text = this.text(name);
    if (text.length % 2 !== 0 || /[^0-9a-f]/.test(text))
      throw new FormatError(`${name} is not lower-case hex`);
    return Buffer.from(text, 'hex');
  }

  hash(name: string): Buffer {
    const bytes = this.bytes(name);
    if (bytes.length !== HASH_BYTES) throw new FormatError(`${name} is not a hash`);
    return bytes;
  }

  /** A last hash that is cut short fails its proof. */
  path(): Buffer[] {
    const bytes = this.bytes('path');
    const length = Math.ceil(bytes.length / HASH_BYTES);
    return Array.from({ length }, (_, index) => bytes.subarray(index * HASH_BYTES, (index + 1) * HASH_BYTES));
  }

  tree(rootName = 'root'): TreeHead {
    return { size: this.number('size'), root: this.hash(rootName) };
  }
}

/** The socket is destroyed at a message that is too long or not JSON, or for which `handle` throws. */
export function onMessages(socket: Socket, handle: (message: unknown) => void): void {
  let rest: Buffer = Buffer.alloc(0);
  socket.on('data', (chunk: Buffer) => {
    try {
      for (rest = Buffer.concat([rest, chunk]); ; ) {
        const end = rest.indexOf('\n');
        if ((end < 0 ? rest.length : end) > MAX_MESSAGE_BYTES) throw new FormatError('a message is too long');
        if (end < 0) return;
        handle(JSON.parse(fromUtf8(rest.subarray(0, end))));
        rest = rest.subarray(end + 1);
      }
    } catch (error) {
      socket.destroy(new Error(messageOf(error)));
    }
  });
}

/** The messages of one turn of the event loop share a write. */
export function send(socket: Socket, id: string, message: Request | Reply, onSent?: () => void): void {
  if (socket.writableCorked === 0) {
    socket.cork();
    setImmediate(() => socket.uncork());
  }
  socket.write(`${JSON.stringify({ id, ...message })}\n`, onSent);
}
