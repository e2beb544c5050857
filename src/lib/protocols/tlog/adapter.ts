import { hashKey, type Primitives, portable } from '../../crypto/primitives.js';
import type { CheckSignature } from '../../crypto/signatures.js';
import { toHex } from '../../encoding.js';
import { badSignature } from '../../errors.js';
import type { Cosigner, LogAdapter, SignedHead, Source, WitnessKeys } from '../../log.js';
import { decodeCheckedVkey, encodeVkey, KeyType, type NoteKey } from '../../note/keys.js';
import type { RequestOptions } from '../../request.js';
import { quote } from '../../text/quote.js';
import { type Api, fetchHead, serverAt } from './apis/api.js';
import { tlogTiles } from './apis/tlog-tiles.js';
import { hasLineBy, logKeysIn } from './bare-keys.js';
import { type Checkpoint, originId, parseCheckpoint } from './checkpoint.js';
import {
  invalidSignature,
  knownSignatures,
  signatureOf,
  TLOG,
  toSignedHead,
  verifyKnownSignatures,
} from './signatures.js';

/** A log that signs checkpoints: its origin line, and the keys that may sign for it. */
export class TlogAdapter implements LogAdapter {
  readonly format = TLOG;
  readonly id: string;
  readonly origin: string;
  readonly keys: readonly NoteKey[];
  readonly #primitives: Primitives;
  readonly #api: Api;

  constructor(origin: string, keys: readonly NoteKey[], primitives = portable, api = tlogTiles) {
    // A table that only switches its log off needs no key.
    if (keys.length > 0) api.checkKeys?.(keys);
    this.id = originId(origin, primitives);
    this.origin = origin;
    this.keys = keys;
    this.#primitives = primitives;
    this.#api = api;
  }

  get api(): string {
    return this.#api.name;
  }

  /** Safety rule 4. A CT log's signature does not cover its origin (c2sp.org/static-ct-api, "Checkpoints"). */
  get exclusiveKeys(): string[] {
    return this.keys
      .filter(({ type }) => type === KeyType.ct)
      .map(({ publicKey }) => toHex(hashKey(publicKey)));
  }

  /** Safety rule 3: a log is its origin. Its key may also sign for other origins. */
  #checkOrigin({ origin }: Checkpoint): void {
    if (origin !== this.origin)
      throw badSignature(
        `the checkpoint's origin is ${quote(origin)}, not ${quote(this.origin)}; if that is the log you mean, set its origin`,
      );
  }

  open(text: string): SignedHead {
    const checkpoint = parseCheckpoint(text);
    this.#checkOrigin(checkpoint);
    const keys = logKeysIn(checkpoint, this.keys);
    return toSignedHead(verifyKnownSignatures(checkpoint, keys, this.#primitives), checkpoint);
  }

  /** c2sp.org/tlog-witness, "add-checkpoint": there must be a line by a key of the log, and all such must verify. */
  async openPushed(checkpoint: Checkpoint, verify: CheckSignature): Promise<SignedHead> {
    this.#checkOrigin(checkpoint);
    const byLog = knownSignatures(checkpoint, logKeysIn(checkpoint, this.keys));
    // One at a time, so that a forgery costs one verification however many lines it has.
    for (const known of byLog) {
      const signature = signatureOf(known, checkpoint);
      if (!signature || !(await verify(signature))) throw invalidSignature(known);
    }
    return toSignedHead(byLog, checkpoint);
  }

  signingKeys(heads: SignedHead[], formerVkeys: string[] = []): string[] {
    // The store does not say whether a former key was given bare.
    const former = formerVkeys.map((vkey): NoteKey => ({ ...decodeCheckedVkey(vkey), isPresumed: true }));
    const notes = heads.map(({ signed }) => parseCheckpoint(signed));
    const signing = [...this.keys, ...former].flatMap((given) =>
      notes.flatMap((note) => logKeysIn(note, [given]).filter((key) => hasLineBy(key, note))),
    );
    return [...new Set(signing.map(encodeVkey))];
  }

  cosigner(keys: WitnessKeys): Cosigner {
    return keys.checkpointCosigner;
  }

  source(url: string, options: RequestOptions): Source {
    const api = this.#api;
    const { sha256 } = this.#primitives;
    const server = serverAt(url, this, options, sha256);
    // Where one server has several logs, this reads its default one.
    const anyOrigin = { ...server, origin: undefined };
    return {
      head: () => fetchHead(api, server, (text, successor) => ({ ...this.open(text), successor })),
      claimedOrigin: () => fetchHead(api, anyOrigin, (text) => parseCheckpoint(text).origin),
      proof: (oldSize, newSize) => api.proof(server, oldSize, newSize),
      firstLeaf: (treeSize) => api.firstLeaf(server, treeSize),
    };
  }
}
