// The signer's memory, format 1: a file of a fixed number of slots, which are overwritten in place.
// A slot lies within one sector, which a disk writes whole or not at all. So no crash leaves a broken slot, and as
// even a free one has a checksum, any that is broken, zeroed, misplaced or missing is damage.
import { closeSync, fdatasync, openSync, readFileSync, writeFileSync, writeSync } from 'node:fs';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { InputError } from '../lib/errors.js';
import type { TreeHead } from '../lib/merkle/hash.js';

/** More than the service takes from lists. The other slots are for bindings. */
export const MAX_LOGS = 120_000;
const SLOTS = 131_072;
const SLOT_BYTES = 128;

/** Where each field of a slot starts. A tree has its log's id and its root, and a binding its key's hash and the id. */
const AT = { kind: 0, name: 1, size: 33, hash: 41, end: 73, checksum: SLOT_BYTES - 4 };
const [FREE, TREE, BINDING] = [0, 1, 2];

const slotIn = (file: Buffer, index: number) => file.subarray(index * SLOT_BYTES, (index + 1) * SLOT_BYTES);

/** It starts from the slot's number, and so covers its place. */
const checksumOf = (slot: Buffer, index: number): number => crc32(slot.subarray(0, AT.checksum), index);

const seal = (slot: Buffer, index: number) => slot.writeUInt32BE(checksumOf(slot, index), AT.checksum);

export function writeEmptyMemory(path: string): void {
  const file = Buffer.alloc(SLOTS * SLOT_BYTES);
  for (let index = 0; index < SLOTS; index++) seal(slotIn(file, index), index);
  writeFileSync(path, file, { mode: 0o600 });
}

/** The caller has the folder's lock. Nothing that it reads here may leave the process before `synced` resolves. */
export class Memory {
  readonly #trees = new Map<string, TreeHead>();
  readonly #bindings = new Map<string, string>();
  /** The last tree of each log, by its id. */
  readonly trees: ReadonlyMap<string, TreeHead> = this.#trees;
  /** The one log that a key's st/v0 cosignatures are for, by the key's hash. */
  readonly bindings: ReadonlyMap<string, string> = this.#bindings;
  readonly #fd: number;
  readonly #indexes = new Map<string, number>();
  #nextIndex = 0;
  readonly #unwritten = new Map<number, Buffer>();
  #synced: Promise<void>;

  constructor(path: string) {
    const damaged = (how: string) =>
      new InputError(`${path} is damaged: ${how}. See "A lost signer" in docs/signer.md.`);
    const file = readFileSync(path);
    if (file.length !== SLOTS * SLOT_BYTES) throw damaged(`it has ${file.length} bytes`);
    for (let index = 0; index < SLOTS; index++) {
      const slot = slotIn(file, index);
      if (slot.readUInt32BE(AT.checksum) !== checksumOf(slot, index))
        throw damaged(`slot ${index} is broken`);
      const kind = slot.readUInt8(AT.kind);
      if (kind === FREE) continue;
      const name = slot.toString('hex', AT.name, AT.size);
      const hash = Buffer.from(slot.subarray(AT.hash, AT.end));
      if (kind === TREE) this.#trees.set(name, { size: slot.readBigUInt64BE(AT.size), root: hash });
      else if (kind === BINDING) this.#bindings.set(name, hash.toString('hex'));
      else throw new InputError(`${path} is of a later release. Upgrade treewitness.`);
      this.#indexes.set(`${kind} ${name}`, index);
      this.#nextIndex = index + 1;
    }
    this.#fd = openSync(path, 'r+');
    // A signer that was killed may have written what it never synced.
    this.#synced = this.#sync();
  }

  setTree(id: string, { size, root }: TreeHead): void {
    this.#put(TREE, id, size, root);
    // A copy, or it would keep its whole message in memory.
    this.#trees.set(id, { size, root: Uint8Array.from(root) });
  }

  bind(keyHash: string, id: string): void {
    this.#put(BINDING, keyHash, 0n, Buffer.from(id, 'hex'));
    this.#bindings.set(keyHash, id);
  }

  #put(kind: number, name: string, size: bigint, hash: Uint8Array): void {
    const index = this.#indexes.get(`${kind} ${name}`) ?? this.#nextIndex++;
    if (index >= SLOTS) throw new Error('the memory is full');
    this.#indexes.set(`${kind} ${name}`, index);
    const slot = Buffer.alloc(SLOT_BYTES);
    slot.writeUInt8(kind, AT.kind);
    slot.write(name, AT.name, 'hex');
    slot.writeBigUInt64BE(size, AT.size);
    slot.set(hash, AT.hash);
    seal(slot, index);
    // All that is put during one sync shares the next.
    if (this.#unwritten.size === 0) this.#synced = this.#synced.then(() => this.#sync());
    this.#unwritten.set(index, slot);
  }

  async #sync(): Promise<void> {
    for (const [index, slot] of this.#unwritten)
      if (writeSync(this.#fd, slot, 0, SLOT_BYTES, index * SLOT_BYTES) < SLOT_BYTES)
        throw new Error('a write was cut short');
    this.#unwritten.clear();
    await promisify(fdatasync)(this.#fd);
  }

  /** Resolves once all changes so far are on disk. After one failure, it always rejects. */
  synced(): Promise<void> {
    return this.#synced;
  }

  close(): Promise<void> {
    return this.#synced.finally(() => closeSync(this.#fd));
  }
}
