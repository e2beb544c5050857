import { native } from '../keys/native/primitives.js';
import { equalBytes } from '../lib/encoding.js';
import { hashLeaf, hashNode, type Span } from '../lib/merkle/hash.js';
import { consistencySpans, hashSpan, inclusionSpans, type Node } from '../lib/merkle/prove.js';

/** A Merkle tree in memory. */
export class MemoryTree {
  readonly leaves: Uint8Array[] = [];
  /** The hashes of all full subtrees, by level. */
  readonly #levels: Uint8Array[][] = [];

  constructor(leaves: Iterable<Uint8Array> = []) {
    for (const leaf of leaves) this.append(leaf);
  }

  get size(): bigint {
    return BigInt(this.leaves.length);
  }

  append(leaf: Uint8Array): void {
    this.leaves.push(leaf);
    let hash = hashLeaf(leaf);
    for (let level = 0; ; level++) {
      const row = this.#levels[level] ?? [];
      this.#levels[level] = row;
      const left = row.length % 2 === 1 ? row.at(-1) : undefined;
      row.push(hash);
      if (!left) return;
      hash = hashNode(left, hash, native.sha256);
    }
  }

  node({ level, index }: Node): Uint8Array {
    const hash = this.#levels[level]?.[Number(index)];
    if (!hash) throw new RangeError(`the tree has only ${this.size} leaves`);
    return hash;
  }

  #hash(span: Span): Uint8Array {
    return hashSpan(span, (node) => this.node(node), native.sha256);
  }

  root(size = this.size): Uint8Array {
    return this.#hash({ start: 0n, end: size });
  }

  /** -1 if no leaf has this hash. */
  indexOf(leafHash: Uint8Array): bigint {
    return BigInt(this.#levels[0]?.findIndex((hash) => equalBytes(hash, leafHash)) ?? -1);
  }

  inclusionProof(index: bigint, size = this.size): Uint8Array[] {
    return inclusionSpans(index, size).map((span) => this.#hash(span));
  }

  consistencyProof(oldSize: bigint, newSize = this.size): Uint8Array[] {
    return consistencySpans(oldSize, newSize).map((span) => this.#hash(span));
  }
}
