// The heads that an audit compares: each witness's, the log's, and those of a file.

import { isFailure } from '../checks.js';
import type { LogAdapter, SignedHead, Source } from '../log.js';
import { HASH_BYTES } from '../merkle/hash.js';
import { type CosignatureCheck, checkCosignature } from '../protocols/cosignatures.js';
import { formatOfHead, formatOfProof, isProof } from '../protocols/formats.js';
import { askWitness, headOrError, trustedKeysOf } from '../protocols/monitoring.js';
import type { OpenedHead } from '../protocols/protocol.js';
import type { TrustedWitness } from '../protocols/witnesses.js';
import { RequestError, type RequestOptions } from '../request.js';
import { MAX_JSON_BYTES } from '../text/json.js';
import { decodeWithDashes, savedText, withoutPadding } from '../text/saved.js';
import { checkHeads } from '../verify/files.js';
import { checkAsSaved, checkHead, type Findings } from '../verify/head.js';
import { NO_QUORUM, type Policy } from '../verify/policy.js';

export interface View {
  name: string;
  state: 'current' | 'behind' | 'disagrees' | 'down' | 'no_head' | 'invalid';
  head?: SignedHead;
  /** One for each of the policy's witnesses, if there is a head. */
  cosignatures: CosignatureCheck[];
  detail: string;
}

export type Answered = Required<View>;

export interface Gathered {
  ofWitnesses: View[];
  ofLog: View[];
  /** A file's largest head, and its others if it is a witness's history. */
  given?: View;
  earlier?: Answered[];
}

export const hasHead = (view: View): view is Answered => view.head !== undefined;

/** Whether or not they count. */
export const cosignersOf = ({ cosignatures }: View): TrustedWitness[] =>
  cosignatures.filter(({ lines }) => lines.length > 0).map(({ witness }) => witness);

function viewOf(name: string, opened: OpenedHead, { witnesses, maxAgeMs }: Policy): Answered {
  const cosignatures = witnesses.map((witness) => checkCosignature(opened, witness, maxAgeMs));
  const detail = cosignatures.map(({ check }) => check).find(isFailure)?.detail ?? '';
  return { name, state: detail ? 'invalid' : 'current', head: opened.head, cosignatures, detail };
}

/** Most people are shown a head as a part of a proof. Its leaf plays no part here. */
function checkHeadsOrProof(file: Uint8Array, policy: Policy): Findings {
  const saved = savedText(file, MAX_JSON_BYTES, decodeWithDashes);
  if (!isProof(withoutPadding(saved))) return checkHeads(file, policy);
  const anyHash = new Uint8Array(HASH_BYTES);
  const anyLeaf = { leafHash: anyHash, fileHash: anyHash };
  return checkAsSaved(saved, (text) => checkHead(formatOfProof(text).readProof(text, anyLeaf).head, policy));
}

/** Throws if the file holds no head. */
export function viewsOfFile(file: Uint8Array, log: LogAdapter, policy: Policy): Partial<Gathered> {
  const name = 'the given head';
  const ofLog = { protocol: log.format, logs: trustedKeysOf(log), witnesses: [], quorum: NO_QUORUM };
  const { checks, opened, earlier = [] } = checkHeadsOrProof(file, ofLog);
  const given: View = opened
    ? viewOf(name, opened, policy)
    : { name, state: 'invalid', cosignatures: [], detail: '' };
  const others = earlier.map((each) => viewOf(`the given head of size ${each.head.size}`, each, policy));
  const fault = checks.find(isFailure) ?? others.find(({ state }) => state === 'invalid');
  if (!fault) return { given, earlier: others };
  return { given: { ...given, state: 'invalid', detail: `${fault.name}: ${fault.detail}` }, earlier: others };
}

/** Asks each of `witnesses` at its URL, and then the log. */
export async function fetchViews(
  { log, source }: { log: LogAdapter; source: Source | undefined },
  witnesses: TrustedWitness[],
  policy: Policy,
  options: RequestOptions,
): Promise<Gathered> {
  async function ask(name: string, asking: Promise<SignedHead>): Promise<View> {
    const seen = await headOrError(asking);
    if ('head' in seen) {
      const text = log.asServed?.(seen.head) ?? seen.head.signed + (seen.head.otherSignatures ?? '');
      return viewOf(name, formatOfHead(text).openTrusted(text, trustedKeysOf(log)), policy);
    }
    const { error } = seen;
    const failure = { name, cosignatures: [], detail: error.message };
    if (!(error instanceof RequestError)) return { ...failure, state: 'invalid' };
    return { ...failure, state: error.reply?.status === 404 ? 'no_head' : 'down' };
  }

  const ofWitnesses = await Promise.all(
    witnesses.map((witness) => ask(witness.name, askWitness(log, witness, options))),
  );
  if (!source) return { ofWitnesses, ofLog: [] };
  // The log comes last, so that it has had time to publish what the witnesses have cosigned.
  const latest = await ask('the log', source.head());
  // A v0 log serves its cosignatures on an earlier head. If that fails, fewer witnesses may count.
  const head = await source.cosignedHead?.().catch(() => undefined);
  const cosigned = head && (await ask("the log's cosigned head", Promise.resolve(head)));
  return { ofWitnesses, ofLog: cosigned ? [cosigned, latest] : [latest] };
}
