const SLAB_BYTES = 8192;
let slab = new ArrayBuffer(SLAB_BYTES);
let used = 0;

/** Zeroed bytes that share their buffer with others. A buffer of its own for each would cost more than filling it. */
export function scratchBytes(length: number): Uint8Array {
  if (length > SLAB_BYTES / 4) return new Uint8Array(length);
  if (used + length > SLAB_BYTES) [slab, used] = [new ArrayBuffer(SLAB_BYTES), 0];
  used += length;
  return new Uint8Array(slab, used - length, length);
}
