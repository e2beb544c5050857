// c2sp.org/tlog-witness, from the body of a sign-subtree request to what became of it.

import type { Identity } from '../../keys/identity.js';
import { native } from '../../keys/native.js';
import { fromUtf8 } from '../../lib/encoding/utf8.js';
import { encodeNote } from '../../lib/note/note.js';
import { originId } from '../../lib/protocols/tlog/checkpoint.js';
import { openOwnCheckpoint, parseSignSubtree } from '../../lib/protocols/tlog/sign-subtree.js';
import type { SubtreeOutcome } from '../../witness/subtrees.js';
import type { Witness } from '../../witness/witness.js';
import type { Activity } from '../activity.js';
import type { Catalog } from '../catalog.js';
import { Declined, unknownOrigin } from '../declined.js';

export type SignSubtree = (body: Uint8Array) => Promise<SubtreeOutcome>;

export const signingSubtrees =
  (witness: Witness, catalog: Catalog, activity: Activity, identity: Identity): SignSubtree =>
  async (body) => {
    if (!identity.checkpointCosigner.cosignSubtree)
      throw new Declined('no_subtree_key', 'this witness has no ML-DSA key, and so signs no subtrees');
    const { subtree, path, checkpoint } = parseSignSubtree(fromUtf8(body));
    const { origin } = checkpoint;
    const log = catalog.get(originId(origin, native));
    if (log?.adapter.origin !== origin) throw unknownOrigin();
    const tree = openOwnCheckpoint(checkpoint, identity.noteKeys, native);
    const outcome = await witness.cosignSubtree(log, {
      origin,
      note: encodeNote(checkpoint),
      tree,
      subtree,
      path,
    });
    activity.subtree(outcome);
    return outcome;
  };
