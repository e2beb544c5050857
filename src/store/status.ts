// Whether the store may cosign, and where its state comes from (safety rules 10 and 11).
import { isDeepStrictEqual } from 'node:util';
import { Unavailable } from '../lib/errors.js';
import { BLOCK_KEY, type Database, type Row, type Swap } from './database.js';
import { untrustworthy } from './errors.js';
import { type Block, decodeBlock, KEYS, type MetaRecord } from './records.js';

export function describeBlock(block: Block): string {
  switch (block.kind) {
    case 'retired':
      if (block.unwritten)
        return 'is retired, and its export is not whole yet. Unless `export --retire` is still running, run it again.';
      return 'was retired when its state moved elsewhere. To move back, import the `export --retire` of the store that took over. To come from another program, set up a new folder.';
    case 'importing':
      return 'holds only a part of an import. Unless that import is still running, run it again.';
    case 'forgot':
      if (block.log === '')
        return 'has forgotten heads, and so may the signer. See "Recovery" in docs/operations.md.';
      return `has forgotten heads, or its key runs in two places: we were shown our own cosignature on a head of the log ${block.log} that it did not hold. See "Recovery" in docs/operations.md.`;
  }
}

/** Every write goes through `swap`, and fails if the store was blocked after this process last looked. */
export class StoreStatus {
  readonly #database: Database;
  #block: Block | undefined;
  #blockRevision = 0;
  /** A block for a rollback counts from the moment that it is decided, even if the disk will not take it yet. */
  #unsaved: Block | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  #remember({ revision, value }: Row): void {
    if (revision <= this.#blockRevision) return;
    this.#blockRevision = revision;
    this.#block = decodeBlock(value);
  }

  async readBlock(): Promise<Block | undefined> {
    const row = await this.#database.get(BLOCK_KEY);
    if (row) this.#remember(row);
    return this.#block;
  }

  /** Throws if this process knows of a block that is not `allowed`. Gives the revision of the row that says so. */
  async requireUnblocked(allowed: Block['kind'][] = []): Promise<number> {
    if (this.#unsaved) await this.block(this.#unsaved);
    // Another process may have lifted it.
    if (this.#block && !allowed.includes(this.#block.kind)) await this.readBlock();
    if (this.#block && !allowed.includes(this.#block.kind))
      throw new Unavailable('store_unavailable', `the store ${describeBlock(this.#block)}`);
    return this.#blockRevision;
  }

  async swap(
    { key, revision, value, side }: Omit<Swap, 'blockRevision'>,
    allowed?: Block['kind'][],
  ): Promise<boolean> {
    const blockRevision = await this.requireUnblocked(allowed);
    if (await this.#database.swap({ key, revision, value, side, blockRevision })) return true;
    await this.readBlock();
    return false;
  }

  async #swapBlock(block: Block | undefined): Promise<boolean> {
    const revision = this.#blockRevision;
    const value = block ? JSON.stringify(block) : '';
    const swapped = await this.#database.swap({ key: BLOCK_KEY, revision, value, blockRevision: revision });
    if (swapped) this.#remember({ revision: revision + 1, value });
    return swapped;
  }

  /** Replaces the block that the caller has read. */
  async setBlock(read: Block | undefined, next: Block | undefined): Promise<void> {
    if (!isDeepStrictEqual(read, this.#block) || !(await this.#swapBlock(next)))
      throw new Error('another process has changed the store meanwhile; try again');
  }

  /** Blocks the store for every process on it. It replaces an import's block, which that import would lift. */
  async block(block: Block): Promise<void> {
    this.#unsaved = block;
    for (let read = await this.readBlock(); !read || read.kind === 'importing'; read = await this.readBlock())
      await this.#swapBlock(block);
    this.#unsaved = undefined;
  }

  /** The operator accepts the loss of whatever was cosigned before `since`. Gives the block that this lifts. */
  async recover(since: bigint): Promise<Block | undefined> {
    const block = await this.readBlock();
    const { excused = [] } = await this.meta();
    await this.updateMeta({
      since: String(since),
      excused: block?.kind === 'forgot' ? [...excused, block.root] : excused,
    });
    if (block) await this.setBlock(block, undefined);
    return block;
  }

  async #metaRow(): Promise<Row> {
    const row = await this.#database.get(KEYS.meta);
    if (!row) throw untrustworthy('damaged', 'the store does not say whose it is');
    return row;
  }

  async meta(): Promise<MetaRecord> {
    return JSON.parse((await this.#metaRow()).value);
  }

  async updateMeta(change: Partial<MetaRecord>): Promise<void> {
    for (;;) {
      const { revision, value: old } = await this.#metaRow();
      const value = JSON.stringify({ ...JSON.parse(old), ...change });
      if (value === old) return;
      if (await this.swap({ key: KEYS.meta, revision, value }, ['retired', 'importing', 'forgot'])) return;
    }
  }
}
