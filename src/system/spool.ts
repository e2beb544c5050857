import { randomUUID } from 'node:crypto';
import { appendFileSync, closeSync, openSync, readSync, rmSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';

/** It has no name, so nothing else can change it, and it goes with the process. */
function openNameless(folder: string, roomNeeded: number): number | undefined {
  try {
    const { bavail, bsize } = statfsSync(folder);
    if (bavail * bsize < roomNeeded) return undefined;
    const path = join(folder, `.treewitness-${randomUUID()}`);
    const fd = openSync(path, 'wx+', 0o600);
    rmSync(path);
    return fd;
  } catch {
    return undefined;
  }
}

/** Keeps what `make` gives on disk, for when that is costly and wanted again. Without room, it makes it again. */
export class Spool<Item> {
  readonly #make: () => AsyncIterable<Item>;
  readonly #weigh: (item: Item) => number;
  #fd: number | undefined;
  /** Of the parts of the file, once it is whole. */
  #lengths: number[] | undefined;

  constructor(
    make: () => AsyncIterable<Item>,
    weigh: (item: Item) => number,
    folder: string,
    roomNeeded: number,
  ) {
    this.#make = make;
    this.#weigh = weigh;
    this.#fd = openNameless(folder, roomNeeded);
  }

  async *items(): AsyncGenerator<Item> {
    if (this.#fd !== undefined && this.#lengths) return yield* this.#replay(this.#fd, this.#lengths);
    const lengths: number[] = [];
    const part: Item[] = [];
    let weight = 0;
    for await (const item of this.#make()) {
      yield item;
      part.push(item);
      weight += this.#weigh(item);
      if (weight < 1) continue;
      lengths.push(this.#append(part.splice(0)));
      weight = 0;
    }
    this.#lengths = [...lengths, this.#append(part)];
  }

  #append(part: Item[]): number {
    if (this.#fd === undefined) return 0;
    try {
      const bytes = serialize(part);
      appendFileSync(this.#fd, bytes);
      return bytes.length;
    } catch {
      this.close();
      return 0;
    }
  }

  *#replay(fd: number, lengths: number[]): Generator<Item> {
    let position = 0;
    for (const length of lengths) {
      const bytes = Buffer.alloc(length);
      if (readSync(fd, bytes, { position }) !== length) throw new Error('a temporary file was cut short');
      position += length;
      yield* deserialize(bytes);
    }
  }

  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
  }
}
