import { emptyRoot, floorLog2, hashNode, leftSize, portableSha256, type Span } from './hash.js';

/** A full subtree: number `index` among those of `2 ** level` leaves. */
export interface Node {
  level: number;
  index: bigint;
}

/** Walks from the root towards leaf `index`, collecting siblings from the bottom up, until `stop` says so. */
function descend(index: bigint, size: bigint, stop: (span: Span) => boolean) {
  const siblings: Span[] = [];
  let span = { start: 0n, end: size };
  while (!stop(span)) {
    const middle = span.start + leftSize(span.end - span.start);
    const left = { start: span.start, end: middle };
    const right = { start: middle, end: span.end };
    siblings.unshift(index < middle ? right : left);
    span = index < middle ? left : right;
  }
  return { span, siblings };
}

/** The subtrees whose hashes make an inclusion proof (RFC 6962, 2.1.1). */
export function inclusionSpans(index: bigint, size: bigint): Span[] {
  if (index < 0n || index >= size) throw new RangeError(`no leaf ${index} in a tree of ${size}`);
  return descend(index, size, ({ start, end }) => end - start === 1n).siblings;
}

/** The subtrees whose hashes make a consistency proof (RFC 6962, 2.1.2). */
export function consistencySpans(oldSize: bigint, newSize: bigint): Span[] {
  if (oldSize <= 0n || oldSize > newSize) throw new RangeError(`no proof from ${oldSize} to ${newSize}`);
  const { span, siblings } = descend(oldSize - 1n, newSize, ({ end }) => end === oldSize);
  return span.start === 0n ? siblings : [span, ...siblings];
}

/** The full subtrees that make up a subtree, from the left. */
export function nodesOf({ start, end }: Span): Node[] {
  const nodes: Node[] = [];
  while (start < end) {
    const level = floorLog2(end - start);
    nodes.push({ level, index: start >> BigInt(level) });
    start += 1n << BigInt(level);
  }
  return nodes;
}

export function hashSpan(
  span: Span,
  hashOf: (node: Node) => Uint8Array,
  sha256 = portableSha256,
): Uint8Array {
  const hashes = nodesOf(span).map(hashOf);
  return hashes.length === 0
    ? emptyRoot()
    : hashes.reduceRight((right, left) => hashNode(left, right, sha256));
}
