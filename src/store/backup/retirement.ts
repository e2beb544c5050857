// Safety rule 10. Each retirement has a random name, its handover, which travels on with the state.
import { randomBytes } from 'node:crypto';
import { messageOf } from '../../lib/errors.js';
import { StoreError } from '../errors.js';
import type { Hold } from '../records.js';
import { describeHold, type Standing } from '../standing.js';

/** What an export says of its store. */
export interface Origin {
  /** Only if this export retired the store. */
  handover?: string;
  /** The earlier ones, through which the state came there. */
  handovers: string[];
}

const IF_LOST =
  ' If its export was lost before any import, run `treewitness recover --accept-risk` and retire it anew.';

const held = (hold: Hold, detail = '') => new StoreError('held', `the store ${describeHold(hold)}${detail}`);

/** Unless `check` throws, ends every commit, and only then lets `write` read the store. If that fails, it may be tried again. */
export async function retire(
  standing: Standing,
  write: (handover: string) => Promise<void>,
  check?: () => Promise<void>,
): Promise<void> {
  const hold = await standing.readHold();
  const unfinished = hold?.kind === 'retired' && hold.unwritten ? hold.handover : undefined;
  if (hold && !unfinished) throw held(hold, hold.kind === 'retired' ? IF_LOST : '');
  if (!unfinished) await check?.();
  const handover = unfinished ?? randomBytes(16).toString('hex');
  const retiring: Hold = { kind: 'retired', handover, unwritten: true };
  await standing.setHold(hold, retiring);
  try {
    await write(handover);
  } catch (error) {
    throw new Error(
      `${messageOf(error)}. The store is retired, and its export is not whole: run this again.`,
    );
  }
  await standing.setHold(retiring, { kind: 'retired', handover });
}

/** Throws unless importing this file may end the hold. `digest` stands for the file's heads. */
export function checkMayLift(hold: Hold | undefined, origin: Origin | undefined, digest: string): void {
  if (!hold) return;
  if (hold.kind === 'forgot') throw held(hold);
  if (hold.kind === 'importing') {
    if (digest !== (hold.digest ?? digest)) throw held(hold, ' This is another file.');
    return;
  }
  if (origin?.handover !== undefined && origin.handover === hold.handover)
    throw held(hold, ' This is the file that retired it, and its successor may have cosigned since.');
  // Format 1 gave its retirements no name, so any store that has since retired may be the successor.
  if (!origin || (hold.handover !== undefined && !origin.handovers.includes(hold.handover)))
    throw held(hold, ' This file does not come from there, as far as it shows.');
  if (origin.handover === undefined)
    throw held(
      hold,
      ' This export was made without --retire, or by a format 1 release, so its store may have cosigned since.',
    );
}
