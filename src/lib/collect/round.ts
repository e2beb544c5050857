// One checkpoint, and what the policy's witnesses have answered for it.

import { FormatError } from '../errors.js';
import type { Cosignature } from '../log.js';
import { isSameKey, KeyType } from '../note/keys.js';
import { encodeNote, joinLines, MAX_SIGNATURES } from '../note/note.js';
import { describeTime } from '../protocols/cosignatures.js';
import { type Checkpoint, parseCheckpoint } from '../protocols/tlog/checkpoint.js';
import { knownSignatures } from '../protocols/tlog/signatures.js';
import { cosignatureIn, underEachName } from '../protocols/tlog/verify.js';
import type { TrustedWitness } from '../protocols/witnesses.js';
import { checkQuorum, type Policy } from '../verify/policy.js';
import type { Failure, Reply } from './submitter.js';
import type { CollectResult } from './types.js';

/** c2sp.org/tlog-witness, "add-checkpoint": lines of unknown keys are ignored, and the time must not be zero. */
function cosignatureAmong(
  lines: string,
  { text }: Checkpoint,
  { keys }: TrustedWitness,
): Cosignature | Failure {
  try {
    const cosigned = parseCheckpoint(`${text}\n${lines}`);
    const [found] = keys.flatMap((key) => cosignatureIn(cosigned, key) ?? []);
    if (!found) throw new FormatError('it has no cosignature by the key in the policy');
    if (found.time === 0n) throw new FormatError('its cosignature has no time');
    return found;
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return { state: 'invalid', detail: `its reply is not valid: ${error.message}` };
  }
}

export class Round {
  /** What is sent: without the lines of the policy's witnesses, which could make a request too large. */
  readonly checkpoint: Checkpoint;
  readonly #given: Checkpoint;
  readonly #policy: Policy;
  readonly #answers = new Map<TrustedWitness, Cosignature | Failure>();

  constructor(note: string, policy: Policy) {
    const given = parseCheckpoint(note);
    const keys = policy.witnesses.flatMap(({ keys }) => keys);
    if (keys.some((key) => policy.logs.some((log) => isSameKey(key, log.key))))
      throw new FormatError("a witness in the policy has the log's own key");
    const named = keys.flatMap((key) => underEachName(key, KeyType.ed25519Cosignature, given));
    const theirs = new Set(knownSignatures(given, named).map(({ line }) => line.line));
    const signatures = given.signatures.filter(({ line }) => !theirs.has(line));
    if (signatures.length + keys.length > MAX_SIGNATURES)
      throw new FormatError(
        `with ${keys.length} witnesses, the note could have more than ${MAX_SIGNATURES} signatures`,
      );
    this.checkpoint = { ...given, signatures };
    this.#given = given;
    this.#policy = policy;
  }

  record(witness: TrustedWitness, reply: Reply): void {
    this.#answers.set(
      witness,
      'lines' in reply ? cosignatureAmong(reply.lines, this.checkpoint, witness) : reply,
    );
  }

  get cosigners(): TrustedWitness[] {
    return [...this.#answers].flatMap(([witness, answer]) => ('time' in answer ? witness : []));
  }

  get hasQuorum(): boolean {
    return checkQuorum(this.#policy.quorum, this.cosigners).result !== 'fail';
  }

  /** A cosignature that came with the checkpoint stays if there is no new one, but does not count. */
  #lineOf(witness: TrustedWitness): string {
    const answer = this.#answers.get(witness);
    const kept =
      answer && 'time' in answer
        ? answer
        : cosignatureAmong(joinLines(this.#given.signatures), this.#given, witness);
    return 'time' in kept ? kept.cosignature : '';
  }

  result(): CollectResult {
    const { witnesses } = this.#policy;
    const answers = witnesses.map((witness) => {
      const answer = this.#answers.get(witness) ?? {
        state: 'slow' as const,
        detail: 'it had not answered when the wait for more cosignatures ended',
      };
      if (!('time' in answer)) return { witness: witness.name, ...answer };
      return {
        witness: witness.name,
        state: 'cosigned' as const,
        detail: describeTime(answer.time),
        time: answer.time,
      };
    });
    const note = encodeNote(this.checkpoint) + witnesses.map((witness) => this.#lineOf(witness)).join('');
    return { ok: this.hasQuorum, note, answers };
  }
}
