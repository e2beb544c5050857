import { native } from '../../keys/native.js';
import { fromUtf8 } from '../../lib/encoding/utf8.js';
import { within } from '../../lib/errors.js';
import { checkV0Head, type LogKeys, openHead, type SignedHead } from '../../lib/log.js';
import type { TlogKeys } from '../../lib/note/vkey.js';
import { proofFromTiles } from '../../lib/protocols/tlog/client.js';
import { V0Client } from '../../lib/protocols/v0/client.js';
import type { V0Log } from '../../lib/protocols/v0/dialects.js';
import { decodeHead } from '../../lib/protocols/v0/heads.js';
import { RequestError, type RequestOptions, request } from '../../lib/request.js';
import type { CosignedHead } from '../../witness/store.js';

/** A log as the poller sees it, whatever its protocol. */
export interface Source {
  /** The head to cosign, with the log's signature checked. */
  head(): Promise<SignedHead>;
  /** The head that the log publishes with its cosignatures, if that is another. */
  cosignedHead?(): Promise<SignedHead>;
  proof(oldSize: bigint, newSize: bigint): Promise<Uint8Array[]>;
  /** A tiled log has nowhere to post a cosignature. */
  deliver?(head: CosignedHead): Promise<'delivered' | 'rotated'>;
}

export class UnknownWitness extends Error {
  readonly code = 'unknown_witness';

  constructor() {
    super('the log does not know this witness; send its operator the output of `treewitness key`');
  }
}

function v0Source(log: V0Log, url: string, options: RequestOptions): Source {
  const client = new V0Client({ ...log, url }, options);
  return {
    head: async () => checkV0Head(log, await client.getTreeHeadToSign(), native),
    cosignedHead: async () => checkV0Head(log, await client.getTreeHeadCosigned(), native),
    proof: (oldSize, newSize) => client.getConsistencyProof(oldSize, newSize),
    async deliver(head) {
      try {
        for (const ours of decodeHead(log, head.signed + head.cosignature).cosignatures)
          await client.addCosignature(ours);
        return 'delivered';
      } catch (error) {
        if (!(error instanceof RequestError) || error.reply?.status !== 400) throw error;
        if (/duplicate/i.test(error.reply.reason)) return 'delivered';
        // add-cosignature names no head, so the log tried ours against its next one.
        if (/invalid.*signature/i.test(error.reply.reason)) return 'rotated';
        if (/unknown witness/i.test(error.reply.reason)) throw new UnknownWitness();
        throw error;
      }
    },
  };
}

const tiledSource = (log: TlogKeys, url: string, options: RequestOptions): Source => ({
  async head() {
    const reply = await request(`${url}/checkpoint`, options);
    return within(`${url}/checkpoint`, () => openHead(log, fromUtf8(reply), native));
  },
  proof: (oldSize, newSize) => proofFromTiles(url, oldSize, newSize, options, native.sha256),
});

export const sourceFor = (log: LogKeys, url: string, options: RequestOptions): Source =>
  log.protocol === 'tlog' ? tiledSource(log, url, options) : v0Source(log, url, options);
