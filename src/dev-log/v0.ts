import { randomBytes } from 'node:crypto';
import { bodyLimit } from 'hono/body-limit';
import { native } from '../keys/native/primitives.js';
import { nowSeconds } from '../lib/clock.js';
import { hashKey } from '../lib/crypto/primitives.js';
import { equalBytes, toHex } from '../lib/encoding.js';
import { hashLeaf } from '../lib/merkle/hash.js';
import { V0Adapter } from '../lib/protocols/v0/adapter.js';
import { DIALECTS, type V0Protocol } from '../lib/protocols/v0/dialects.js';
import { endpoints, type V0Endpoint, type V0Submission } from '../lib/protocols/v0/endpoints.js';
import type { V0Cosignature, V0CosignedHead } from '../lib/protocols/v0/heads.js';
import { decodeLeaf, encodeLeaf, encodeMessage, encodeTreeHead } from '../lib/protocols/v0/trunnel.js';
import { DevLog } from './dev-log.js';

const MAX_LEAVES_PER_REPLY = 10;

export interface V0DevLogOptions {
  seed?: Uint8Array;
  /** The witnesses' public keys. With none, it takes any cosignature unchecked. */
  witnesses?: Uint8Array[];
  now?: () => bigint;
}

function refuseIf(condition: boolean, reason: string): void {
  if (condition) throw new RangeError(reason);
}

/** A v0 log in memory, with the real one's rotation and refusals. */
export class V0DevLog extends DevLog {
  readonly adapter: V0Adapter;
  readonly #witnesses: Uint8Array[];
  readonly #now: () => bigint;
  toSign: V0CosignedHead;
  cosigned: V0CosignedHead;

  constructor(protocol: V0Protocol, { seed, witnesses = [], now = nowSeconds }: V0DevLogOptions = {}) {
    super(seed);
    this.adapter = new V0Adapter(protocol, this.signer.publicKey);
    this.#witnesses = witnesses;
    this.#now = now;
    this.toSign = this.#sign();
    this.cosigned = this.#sign();

    const dialect = DIALECTS[protocol];
    const api = endpoints(this.adapter);
    this.app.use(bodyLimit({ maxSize: 4096 }));
    this.#serve(api.getTreeHeadLatest, () => this.#sign());
    this.#serve(api.getTreeHeadToSign, () => this.toSign);
    this.#serve(api.getTreeHeadCosigned, () => {
      if (this.cosigned.cosignatures.length > 0 || dialect.logAmongSigners) return this.cosigned;
      throw new Error('no witness cosignatures available');
    });
    this.#serve(api.addCosignature, (cosignature) => this.#addCosignature(cosignature));
    this.#serve(api.addLeaf, (submission) => this.#addLeaf(submission));
    this.#serve(api.getConsistencyProof, ({ oldSize, newSize }) => {
      refuseIf(oldSize === 0n || newSize <= oldSize, 'old_size must be above zero and below new_size');
      return this.tree.consistencyProof(oldSize, newSize);
    });
    this.#serve(api.getInclusionProof, ({ leafHash, treeSize }) => {
      refuseIf(
        treeSize < dialect.smallestProvableTree,
        `tree_size must be at least ${dialect.smallestProvableTree}`,
      );
      const leafIndex = this.tree.indexOf(leafHash);
      refuseIf(leafIndex < 0n, 'no leaf has that hash');
      return { leafIndex, path: this.tree.inclusionProof(leafIndex, treeSize) };
    });
    this.#serve(api.getLeaves, ({ startSize, endSize }) => {
      refuseIf(startSize > endSize || startSize >= this.tree.size, 'there are no leaves in that range');
      const end = Math.min(Number(endSize) + 1, Number(startSize) + MAX_LEAVES_PER_REPLY);
      return this.tree.leaves.slice(Number(startSize), end).map(decodeLeaf);
    });
  }

  #serve<Request, Reply>(
    { method, path, request, reply }: V0Endpoint<Request, Reply>,
    handle: (request: Request) => Reply,
  ): void {
    this.app.all(path, async (c) => {
      if (c.req.method !== method) return c.text('\n', 405);
      const input = request.decode(await c.req.text());
      return c.text(reply.encode(handle(input), input));
    });
  }

  #sign(): V0CosignedHead {
    const head = { timestamp: this.#now(), size: this.tree.size, root: this.tree.root() };
    return { ...head, signature: this.signer.sign(encodeTreeHead(this.adapter, head)), cosignatures: [] };
  }

  #addCosignature(cosignature: V0Cosignature): undefined {
    const { keyHash, signature } = cosignature;
    if (this.#witnesses.length > 0) {
      const key = this.#witnesses.find((witness) => equalBytes(hashKey(witness), keyHash));
      if (!key) throw new RangeError(`Unknown witness: ${toHex(keyHash)}`);
      refuseIf(
        !native.verifyEd25519(signature, encodeTreeHead(this.adapter, this.toSign), key),
        'invalid tree head signature',
      );
    }
    const { cosignatures } = this.toSign;
    refuseIf(
      cosignatures.some((other) => equalBytes(other.signature, signature)),
      'this cosignature is a duplicate',
    );
    // Unchecked, an earlier one by this key may have been for the head before.
    this.toSign.cosignatures = [
      ...cosignatures.filter((other) => !equalBytes(other.keyHash, keyHash)),
      cosignature,
    ];
  }

  #addLeaf(submission: V0Submission): undefined {
    const { signature, verificationKey } = submission;
    refuseIf(
      !native.verifyEd25519(signature, encodeMessage(submission), verificationKey),
      'invalid leaf signature',
    );
    const leaf = encodeLeaf({ ...submission, keyHash: hashKey(verificationKey) });
    if (this.tree.indexOf(hashLeaf(leaf)) < 0n) this.append(leaf);
  }

  protected randomLeaf(): Uint8Array {
    const message = { shardHint: this.#now(), checksum: randomBytes(32) };
    return encodeLeaf({
      ...message,
      signature: this.signer.sign(encodeMessage(message)),
      keyHash: hashKey(this.signer.publicKey),
    });
  }

  rotate(): void {
    this.cosigned = this.toSign;
    this.toSign = this.#sign();
  }

  configTable(url: string): string {
    return `[[log]]\nprotocol = "${this.adapter.protocol}"\nurl = "${url}"\npublic_key = "${toHex(this.adapter.publicKey)}"\n`;
  }
}
