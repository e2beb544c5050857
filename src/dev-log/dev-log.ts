import { randomBytes } from 'node:crypto';
import { Hono } from 'hono';
import { nativeSigner } from '../keys/native/primitives.js';
import { FormatError } from '../lib/errors.js';
import type { LogAdapter } from '../lib/log.js';
import { encodeErrorReply } from '../lib/protocols/v0/ascii.js';
import { MemoryTree } from './tree.js';

export const NOTICE =
  'This is a treewitness dev log, for demos and tests. It keeps nothing, and forks when asked.';

/** What the dev logs of all protocols share: a key, a tree, and the means to lie about it. */
export abstract class DevLog {
  abstract readonly adapter: LogAdapter;
  readonly signer: ReturnType<typeof nativeSigner>;
  readonly app = new Hono();
  readonly #honest = new MemoryTree();
  #forked: MemoryTree | undefined;

  constructor(seed: Uint8Array = randomBytes(32)) {
    this.signer = nativeSigner(seed);
    this.app.get('/', (c) => c.text(`${NOTICE}\n`));
    for (const action of ['grow', 'rotate', 'fork', 'unfork'] as const) {
      this.app.post(`/dev/${action}`, (c) => {
        this[action]();
        return c.text(`tree_size=${this.tree.size}\n`);
      });
    }
    this.app.onError((error, c) =>
      c.text(
        encodeErrorReply(error.message),
        error instanceof FormatError || error instanceof RangeError ? 400 : 500,
      ),
    );
  }

  /** The branch that the log shows now. */
  get tree(): MemoryTree {
    return this.#forked ?? this.#honest;
  }

  /** Publishes the tree as it is. */
  abstract rotate(): void;

  /** The lines that make a witness follow this log at `url`. */
  abstract configTable(url: string): string;

  protected abstract randomLeaf(): Uint8Array;

  append(leaf: Uint8Array): void {
    this.#honest.append(leaf);
    this.#forked?.append(leaf);
  }

  grow(count = 1): void {
    for (let i = 0; i < count; i++) this.append(this.randomLeaf());
  }

  /** Publishes a history whose first leaf is another. */
  fork(): void {
    if (this.#honest.size === 0n) throw new RangeError('an empty tree cannot fork');
    this.#forked = new MemoryTree([this.randomLeaf(), ...this.#honest.leaves.slice(1)]);
    this.rotate();
  }

  unfork(): void {
    this.#forked = undefined;
    this.rotate();
  }
}
