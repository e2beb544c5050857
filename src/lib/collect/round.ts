// One checkpoint, and what the policy's witnesses have answered for it.

import { isFailure } from '../checks.js';
import { FormatError } from '../errors.js';
import { KeyType } from '../note/keys.js';
import { encodeNote, MAX_SIGNATURES } from '../note/note.js';
import { checkCosignature, counts } from '../protocols/cosignatures.js';
import type { OpenedHead } from '../protocols/protocol.js';
import { underEachName } from '../protocols/tlog/bare-keys.js';
import { type Checkpoint, parseCheckpoint } from '../protocols/tlog/checkpoint.js';
import { knownSignatures } from '../protocols/tlog/signatures.js';
import { openTrustedCheckpoint } from '../protocols/tlog/verify.js';
import type { TrustedWitness } from '../protocols/witnesses.js';
import { checkHead } from '../verify/head.js';
import { checkQuorum, type Policy } from '../verify/policy.js';
import type { Failure, Reply } from './submitter.js';
import type { CollectResult, WitnessAnswer } from './types.js';

type Answer = Omit<WitnessAnswer, 'witness'> & { lines?: string[] };

const SLOW: Answer = { state: 'slow', detail: 'the wait for more cosignatures ended first' };

/** Checks a reply as a verifier will, so that no witness's line can spoil the note. Lines of unknown keys are dropped. */
function answerIn(cosigned: string, witness: TrustedWitness, policy: Policy): Answer {
  const invalid = (detail: string): Failure => ({ state: 'invalid', detail });
  try {
    const { cosignatures = [] } = checkHead(cosigned, policy);
    const found =
      cosignatures.find(({ check }) => isFailure(check)) ??
      cosignatures.find((each) => each.witness === witness);
    // c2sp.org/tlog-witness, "add-checkpoint": the time must not be zero.
    if (!found || !counts(found) || found.time === 0n)
      return invalid(`${found?.check.name}: ${found?.check.detail}`);
    return { state: 'cosigned', detail: found.check.detail, time: found.time, lines: found.lines };
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return invalid(`its reply is not valid: ${error.message}`);
  }
}

export class Round {
  /** What is sent: without the lines of the policy's witnesses, which could make a request too large. */
  readonly checkpoint: Checkpoint;
  readonly #given: OpenedHead;
  readonly #policy: Policy;
  readonly #answers = new Map<TrustedWitness, Answer>();

  /** Throws unless a log of the policy has signed the note. */
  constructor(note: string, policy: Policy) {
    this.#given = openTrustedCheckpoint(note, policy.logs);
    this.#policy = policy;
    const given = parseCheckpoint(note);
    const keys = policy.witnesses.flatMap(({ keys }) => keys);
    const named = keys.flatMap((key) => underEachName(key, KeyType.ed25519Cosignature, given));
    const theirs = new Set(knownSignatures(given, named).map(({ line }) => line.line));
    const signatures = given.signatures.filter(({ line }) => !theirs.has(line));
    if (signatures.length + keys.length > MAX_SIGNATURES)
      throw new FormatError(
        `with ${keys.length} witnesses, the note could have more than ${MAX_SIGNATURES} signatures`,
      );
    this.checkpoint = { ...given, signatures };
  }

  record(witness: TrustedWitness, reply: Reply): void {
    const answer =
      typeof reply === 'string'
        ? answerIn(encodeNote(this.checkpoint) + reply, witness, this.#policy)
        : reply;
    this.#answers.set(witness, answer);
  }

  get cosigners(): TrustedWitness[] {
    return [...this.#answers].flatMap(([witness, { state }]) => (state === 'cosigned' ? witness : []));
  }

  get hasQuorum(): boolean {
    return !isFailure(checkQuorum(this.#policy.quorum, this.cosigners));
  }

  result(): CollectResult {
    let note = encodeNote(this.checkpoint);
    const answers = this.#policy.witnesses.map((witness) => {
      const { lines, ...answer } = this.#answers.get(witness) ?? SLOW;
      // A cosignature that came with the checkpoint stays if there is no new one, but does not count.
      note += (lines ?? checkCosignature(this.#given, witness).lines).join('');
      return { witness: witness.name, ...answer };
    });
    return { ok: this.hasQuorum, note, answers };
  }
}
