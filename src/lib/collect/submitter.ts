// The client's side of c2sp.org/tlog-witness, "add-checkpoint".

import { fromDecimal, fromUtf8 } from '../encoding.js';
import { FormatError, messageOf } from '../errors.js';
import { needsProof, type Path } from '../merkle/verify.js';
import { encodeNote } from '../note/note.js';
import type { Checkpoint } from '../protocols/tlog/checkpoint.js';
import { encodeAddCheckpoint } from '../protocols/tlog/requests.js';
import { RequestError, type RequestOptions, readReply } from '../request.js';
import type { WitnessAnswer } from './types.js';

/** A witness that also pulls the log may move between any two requests. */
const MAX_CONFLICTS = 5;
/** Room for four ML-DSA cosignatures. It keeps the note within what verifiers read. */
const MAX_REPLY_BYTES = 16 * 1024;
const BAD_GATEWAY = new Set([502, 504]);

export type Failure = Pick<WitnessAnswer, 'state' | 'detail'>;

/** Signature lines, not yet verified, or why there are none. */
export type Reply = string | Failure;

export type Prove = (oldSize: bigint, newSize: bigint) => Path | Promise<Path>;

function failureOf(error: unknown): Failure {
  const detail = messageOf(error);
  if (error instanceof FormatError) return { state: 'invalid', detail };
  if (!(error instanceof RequestError)) return { state: 'no_proof', detail };
  const { code, reply } = error;
  if (code === 'unreachable' || code === 'timeout' || BAD_GATEWAY.has(reply?.status ?? 0))
    return { state: 'down', detail };
  if (!reply) return { state: 'invalid', detail };
  const wait = reply.retryAfterMs ? `; it asks for a wait of ${Math.ceil(reply.retryAfterMs / 1000)} s` : '';
  return { state: 'refused', detail: detail + wait };
}

function signatureLines(reply: Uint8Array): string {
  const lines = fromUtf8(reply);
  if (lines.startsWith('— ')) return lines;
  throw new FormatError('its reply does not start with a signature line');
}

/** Sends checkpoints to one URL, one after another, and keeps the size that it has. */
export class Submitter {
  readonly #url: string;
  readonly #prove: Prove;
  readonly #options: RequestOptions;
  readonly #stop = new AbortController();
  #size: bigint;
  #last: Promise<Reply> | undefined;

  constructor(prefix: string, likelySize: bigint, prove: Prove, options: RequestOptions) {
    this.#url = `${prefix}/add-checkpoint`;
    this.#size = likelySize;
    this.#prove = prove;
    this.#options = { maxBytes: MAX_REPLY_BYTES, ...options, signal: this.#stop.signal };
  }

  stop(): void {
    this.#stop.abort();
  }

  /** It never rejects. A witness that was down or has refused is not asked again. */
  submit(checkpoint: Checkpoint): Promise<Reply> {
    const next = (last: Reply | undefined) =>
      typeof last === 'object' && (last.state === 'down' || last.state === 'refused')
        ? last
        : this.#submit(checkpoint);
    this.#last = Promise.resolve(this.#last).then(next).catch(failureOf);
    return this.#last;
  }

  async #bodyFor(checkpoint: Checkpoint): Promise<string> {
    const [from, to] = [this.#size, checkpoint.size];
    try {
      const path = needsProof(from, to) ? await this.#prove(from, to) : [];
      return encodeAddCheckpoint(from, path, encodeNote(checkpoint));
    } catch (error) {
      throw new Error(`no proof from its size, ${from}: ${messageOf(error)}`);
    }
  }

  async #submit(checkpoint: Checkpoint): Promise<Reply> {
    for (let conflicts = 0; this.#size <= checkpoint.size; conflicts++) {
      if (conflicts === MAX_CONFLICTS)
        return { state: 'invalid', detail: `it answered 409 ${conflicts} times in a row` };
      const body = await this.#bodyFor(checkpoint);
      try {
        const lines = await readReply(this.#url, this.#options, signatureLines, body);
        this.#size = checkpoint.size;
        return lines;
      } catch (error) {
        if (!(error instanceof RequestError) || error.reply?.status !== 409) throw error;
        this.#size = fromDecimal(error.reply.reason, 'the size in its 409');
      }
    }
    return {
      state: 'ahead',
      detail: `it has size ${this.#size}: it pulls the log faster, or this checkpoint is from a cache, or the log has gone back`,
    };
  }
}
