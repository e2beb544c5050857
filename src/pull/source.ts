import { RequestError, type RequestOptions } from '../client/http.js';
import { V0Client } from '../client/v0.js';
import type { Primitives } from '../formats/primitives.js';
import { checkV0Head, type LogKeys, type SignedHead } from '../formats/signed-head.js';
import { decodeHead } from '../formats/v0/heads.js';
import type { CosignedHead } from '../witness/store.js';

/** A log as the poller sees it, whatever its protocol. */
export interface Source {
  /** The head to cosign, with the log's signature checked. */
  head(): Promise<SignedHead>;
  proof(oldSize: bigint, newSize: bigint): Promise<Uint8Array[]>;
  deliver(head: CosignedHead): Promise<'delivered' | 'rotated'>;
}

export function sourceFor(
  log: LogKeys,
  url: string,
  options: RequestOptions,
  primitives: Primitives,
): Source {
  const client = new V0Client({ ...log, url }, options);
  return {
    head: async () => checkV0Head(log, await client.getTreeHeadToSign(), primitives),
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

export class UnknownWitness extends Error {
  readonly code = 'unknown_witness';

  constructor() {
    super('the log does not know this witness; send its operator the output of `treewitness key`');
  }
}
