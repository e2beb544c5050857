// c2sp.org/tlog-witness, from the body of a sign-subtree request to what became of it.

import type { Identity } from '../../keys/identity.js';
import { native } from '../../keys/native/primitives.js';
import { fromUtf8 } from '../../lib/encoding.js';
import { encodeNote } from '../../lib/note/note.js';
import { originId } from '../../lib/protocols/tlog/checkpoint.js';
import { openOwnCheckpoint, parseSignSubtree } from '../../lib/protocols/tlog/requests.js';
import { gate } from '../../system/gate.js';
import type { SubtreeOutcome } from '../../witness/subtrees.js';
import { Declined, unknownOrigin } from '../declined.js';
import { LOGS_AT_ONCE, type Posted } from '../logs/queues.js';
import { claimedLog, type PushParts } from './push.js';

export type SignSubtree = (posted: Posted) => Promise<SubtreeOutcome>;

export function signingSubtrees({
  witness,
  catalog,
  activity,
  queues,
  identity,
}: PushParts & { identity: Identity }): SignSubtree {
  const inTurn = gate(LOGS_AT_ONCE.subtrees);

  async function sign(body: Uint8Array): Promise<SubtreeOutcome> {
    const { subtree, path, checkpoint } = parseSignSubtree(fromUtf8(body));
    const { origin } = checkpoint;
    const log = catalog.get(originId(origin, native));
    if (log?.adapter.origin !== origin) throw unknownOrigin();
    const tree = openOwnCheckpoint(checkpoint, identity.noteKeys, native);
    return witness.cosignSubtree(log, { origin, note: encodeNote(checkpoint), tree, subtree, path });
  }

  return async (posted) => {
    if (!identity.checkpointCosigner.cosignSubtree)
      throw new Declined('no_subtree_key', 'this witness has no ML-DSA key, and so signs no subtrees');
    const { body } = posted;
    const outcome = await queues.unverified(claimedLog(body, catalog), posted, () =>
      inTurn(() => sign(body)),
    );
    activity.subtree(outcome);
    return outcome;
  };
}
