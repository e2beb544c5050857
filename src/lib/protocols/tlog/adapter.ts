import { hashKey, type Primitives, portable } from '../../crypto/primitives.js';
import type { CheckSignature } from '../../crypto/signatures.js';
import { fromUtf8, toHex } from '../../encoding.js';
import { badSignature } from '../../errors.js';
import type { Cosigner, LogAdapter, SignedHead, Source, WitnessKeys } from '../../log.js';
import { decodeCheckedVkey, encodeVkey, KeyType, type NoteKey } from '../../note/keys.js';
import type { RequestOptions } from '../../request.js';
import { quote } from '../../text/quote.js';
import { type Api, type Server, serverAt } from './apis/api.js';
import { tlogTiles } from './apis/tlog-tiles.js';
import { type Checkpoint, originId, parseCheckpoint } from './checkpoint.js';
import { headSignedBy, TLOG } from './heads.js';
import { claimsOf, falseClaim, namesKey, signatureOf, verifiedClaims } from './signatures.js';

/** A log that signs checkpoints: its origin line, and the keys that may sign for it. */
export class TlogAdapter implements LogAdapter {
  readonly format = TLOG;
  readonly id: string;
  readonly origin: string;
  readonly keys: readonly NoteKey[];
  readonly #primitives: Primitives;
  readonly #api: Api;

  constructor(origin: string, keys: readonly NoteKey[], primitives = portable, api = tlogTiles) {
    this.id = originId(origin, primitives);
    this.origin = origin;
    this.keys = keys;
    this.#primitives = primitives;
    this.#api = api;
  }

  get api(): string {
    return this.#api.name;
  }

  get exclusiveKeys(): string[] {
    return this.keys
      .filter(({ type }) => type === KeyType.ct)
      .map(({ publicKey }) => toHex(hashKey(publicKey)));
  }

  #checkOrigin({ origin }: Checkpoint): void {
    if (origin !== this.origin)
      throw badSignature(
        `the checkpoint's origin is ${quote(origin)}, not ${quote(this.origin)}; if that is the log you mean, set its origin`,
      );
  }

  open(text: string): SignedHead {
    const checkpoint = parseCheckpoint(text);
    this.#checkOrigin(checkpoint);
    return headSignedBy(verifiedClaims(checkpoint, this.keys, this.#primitives), checkpoint);
  }

  async openPushed(checkpoint: Checkpoint, holds: CheckSignature): Promise<SignedHead> {
    this.#checkOrigin(checkpoint);
    const claims = claimsOf(checkpoint, this.keys);
    // One by one, so that a forger buys one check however many lines they send.
    for (const claim of claims) {
      const signature = signatureOf(claim, checkpoint);
      if (!signature || !(await holds(signature))) throw falseClaim(claim);
    }
    return headSignedBy(claims, checkpoint);
  }

  signingKeys(heads: SignedHead[], formerVkeys: string[] = []): string[] {
    const lines = heads.flatMap(({ signed }) => parseCheckpoint(signed).signatures);
    const keys = [...this.keys, ...formerVkeys.map(decodeCheckedVkey)];
    return [...new Set(keys.filter((key) => lines.some((line) => namesKey(line, key))).map(encodeVkey))];
  }

  cosigner(keys: WitnessKeys): Cosigner {
    return keys.checkpointCosigner;
  }

  source(url: string, options: RequestOptions): Source {
    const api = this.#api;
    const serverOf = (origin?: string) => serverAt(url, origin, options, this.#primitives.sha256);
    const headOn = <T>(at: Server, read: (head: string) => T) =>
      at.get(api.headPath, (reply) => read(api.headIn?.(fromUtf8(reply), at) ?? fromUtf8(reply)));
    const server = serverOf(this.origin);
    return {
      head: () => headOn(server, (head) => this.open(head)),
      claimedOrigin: () => headOn(serverOf(), (head) => parseCheckpoint(head).origin),
      proof: (oldSize, newSize) => api.proof(server, oldSize, newSize),
      firstLeaf: (treeSize) => api.firstLeaf(server, treeSize),
    };
  }
}
