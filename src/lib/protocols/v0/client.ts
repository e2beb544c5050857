import { fromUtf8 } from '../../encoding.js';
import { type RequestOptions, readReply } from '../../request.js';
import type { V0Log } from './dialects.js';
import { endpoints, type V0Endpoint, type V0InclusionProof, type V0Submission } from './endpoints.js';
import type { V0Cosignature, V0CosignedHead, V0SignedHead } from './heads.js';
import type { V0Leaf } from './trunnel.js';

/** A log's base URL, whether it was written with a trailing slash, the protocol's path, or neither. */
export function v0BaseUrl(url: string, protocol: V0Log['protocol']): string {
  const base = url.trim().replace(/\/+$/, '');
  return base.endsWith(`/${protocol}`) ? base.slice(0, -protocol.length - 1) : base;
}

/**
 * The eight endpoints of a v0 log. Replies are parsed, but their signatures and proofs are the caller's to
 * check. Fails with `RequestError` or `FormatError`.
 */
export class V0Client {
  readonly #base: string;
  readonly #endpoints: ReturnType<typeof endpoints>;
  readonly #options: RequestOptions;

  constructor(log: V0Log & { url: string }, options: RequestOptions = {}) {
    this.#base = v0BaseUrl(log.url, log.protocol);
    this.#endpoints = endpoints(log);
    this.#options = options;
  }

  async #call<Request, Reply>(endpoint: V0Endpoint<Request, Reply>, input: Request): Promise<Reply> {
    const body = endpoint.method === 'POST' ? endpoint.request.encode(input) : undefined;
    const read = (reply: Uint8Array) => endpoint.reply.decode(fromUtf8(reply), input);
    return readReply(this.#base + endpoint.path, this.#options, read, body);
  }

  /** The newest head. It is for debugging, never for cosigning. */
  getTreeHeadLatest(): Promise<V0SignedHead> {
    return this.#call(this.#endpoints.getTreeHeadLatest, undefined);
  }

  getTreeHeadToSign(): Promise<V0SignedHead> {
    return this.#call(this.#endpoints.getTreeHeadToSign, undefined);
  }

  getTreeHeadCosigned(): Promise<V0CosignedHead> {
    return this.#call(this.#endpoints.getTreeHeadCosigned, undefined);
  }

  addCosignature(cosignature: V0Cosignature): Promise<void> {
    return this.#call(this.#endpoints.addCosignature, cosignature);
  }

  addLeaf(submission: V0Submission): Promise<void> {
    return this.#call(this.#endpoints.addLeaf, submission);
  }

  /** From size 0, or between equal sizes, the proof is empty and the log is not asked: it would refuse. */
  async getConsistencyProof(oldSize: bigint, newSize: bigint): Promise<Uint8Array[]> {
    if (oldSize === 0n || oldSize === newSize) return [];
    return this.#call(this.#endpoints.getConsistencyProof, { oldSize, newSize });
  }

  /** In a tree of one leaf the path is empty, and the log is not asked. Only verifying it shows whose leaf that is. */
  async getInclusionProof(leafHash: Uint8Array, treeSize: bigint): Promise<V0InclusionProof> {
    if (treeSize === 1n) return { leafIndex: 0n, path: [] };
    return this.#call(this.#endpoints.getInclusionProof, { leafHash, treeSize });
  }

  /** `endSize` is the index of the last leaf wanted. The log may return fewer. */
  getLeaves(startSize: bigint, endSize: bigint): Promise<V0Leaf[]> {
    return this.#call(this.#endpoints.getLeaves, { startSize, endSize });
  }
}
