// Safety rule 10. Each retirement has a random ID, `handover`, which every later export of that state repeats.
import { randomBytes } from 'node:crypto';
import { messageOf } from '../../lib/errors.js';
import { StoreError } from '../errors.js';
import type { Block } from '../records.js';
import { describeBlock, type StoreStatus } from '../status.js';

/** What an export says of its store. */
export interface ExportSource {
  /** Only if this export retired the store. */
  handover?: string;
  /** The earlier ones, through which the state came there. */
  handovers: string[];
}

const IF_LOST =
  ' If its export was lost before any import, run `treewitness recover --accept-risk` and retire it anew.';

const blocked = (block: Block, detail = '') =>
  new StoreError('blocked', `the store ${describeBlock(block)}${detail}`);

/** Blocks all commits, and only then lets `write` export the store. If that fails, it may be run again. */
export async function retire(
  status: StoreStatus,
  write: (handover: string) => Promise<void>,
  check?: () => Promise<unknown>,
): Promise<void> {
  const block = await status.readBlock();
  const unfinished = block?.kind === 'retired' && block.unwritten ? block.handover : undefined;
  if (block && !unfinished) throw blocked(block, block.kind === 'retired' ? IF_LOST : '');
  if (!unfinished) await check?.();
  const handover = unfinished ?? randomBytes(16).toString('hex');
  const retiring: Block = { kind: 'retired', handover, unwritten: true };
  await status.setBlock(block, retiring);
  try {
    await write(handover);
  } catch (error) {
    throw new Error(
      `${messageOf(error)}. The store is retired, and its export is not whole: run this again.`,
    );
  }
  await status.setBlock(retiring, { kind: 'retired', handover });
}

/** Throws unless importing this file may end the block. `digest` stands for the file's heads. */
export function checkMayUnblock(
  block: Block | undefined,
  origin: ExportSource | undefined,
  digest: string,
): void {
  if (!block) return;
  if (block.kind === 'forgot') throw blocked(block);
  if (block.kind === 'importing') {
    if (digest !== (block.digest ?? digest)) throw blocked(block, ' This is another file.');
    return;
  }
  if (origin?.handover !== undefined && origin.handover === block.handover)
    throw blocked(block, ' This is the file that retired it, and its successor may have cosigned since.');
  // Format 1 gave its retirements no name, so any store that has since retired may be the successor.
  if (!origin || (block.handover !== undefined && !origin.handovers.includes(block.handover)))
    throw blocked(block, ' This file does not come from there, as far as it shows.');
  if (origin.handover === undefined)
    throw blocked(
      block,
      ' This export was made without --retire, or by a format 1 release, so its store may have cosigned since.',
    );
}
