// Finds out which protocol and API a log speaks, by trying each that its settings fit.
import { type LogConfig, readLogTable } from '../../daemon/config/tables.js';
import { FormatError, InputError, isBadSignature, messageOf } from '../../lib/errors.js';
import type { SignedHead, Source } from '../../lib/log.js';
import type { TreeHead } from '../../lib/merkle/hash.js';
import { needsProof, verifyConsistency } from '../../lib/merkle/verify.js';
import { decodeCheckedVkey, KeyType } from '../../lib/note/keys.js';
import {
  asFlags,
  CHOICES,
  type DescribeApi,
  findAdvice,
  suggestsOtherApi,
  tryProof,
} from '../../lib/protocols/advice.js';
import { ORIGIN_IS_MISSING } from '../../lib/protocols/tlog/bare-keys.js';
import type { Send } from '../../lib/request.js';
import { shellWord } from '../options.js';
import type { Table } from './edit.js';

export interface Candidate {
  table: Table;
  log: LogConfig;
}

export interface Answer extends Candidate {
  head: SignedHead;
  takesCosignatures: boolean;
}

interface Asking {
  /** Where the config's relative paths start. */
  folder: string;
  send: Send;
  /** Whether the operator has given the origin, so that the tables' is no default. */
  hasOrigin: boolean;
}

/** The head verified, so this is the likeliest API, but the proof failed. */
class NoProof extends Error {}

const MAX_SHOWN_ORIGIN = 300;

const sourceOf = ({ adapter, pull }: LogConfig, send: Send): Source =>
  adapter.source(pull?.url ?? '', { send, timeoutMs: pull?.timeoutMs });

/** Each way to read a log that the given settings fit. If there is none, it throws why the likeliest does not. */
export function candidatesFor(given: Table, folder: string): Candidate[] {
  const choices = CHOICES.filter(
    ({ protocol, api }) => protocol.name === (given.protocol ?? protocol.name) && api === (given.api ?? api),
  );
  const candidates: Candidate[] = [];
  const errors: FormatError[] = [];
  for (const { protocol, api } of choices) {
    const isDefault = api === protocol.apis?.[0];
    const table = { ...given, protocol: protocol.name, api: given.api ?? (isDefault ? undefined : api) };
    try {
      candidates.push({ table, log: readLogTable(table, folder) });
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      errors.push(error);
    }
  }
  if (candidates.length > 0) return candidates;
  // The first protocol takes the most settings, and the last needs no URL.
  throw (
    errors.at(given.url === undefined ? -1 : 0) ?? new InputError(`${given.protocol} has no --api to choose`)
  );
}

const isByCtKey = ({ adapter }: LogConfig, head: SignedHead): boolean =>
  adapter.exclusiveKeys.length > 0 &&
  adapter.signingKeys([head]).some((vkey) => decodeCheckedVkey(vkey).type === KeyType.ct);

/** Any key can sign any origin, and an origin is bound to one log for ever. So it is never taken from the server. */
async function refuseOtherOrigin(
  { table, log }: Candidate,
  source: Source,
  { folder, send, hasOrigin }: Asking,
): Promise<void> {
  const origin = !hasOrigin && (await source.claimedOrigin?.().catch(() => undefined));
  if (!origin || origin === log.adapter.origin) return;
  const claimed = readLogTable({ ...table, origin }, folder);
  const head = await sourceOf(claimed, send).head();
  // Nothing signs a CT log's origin, so the server's word for it is not even shown.
  if (isByCtKey(claimed, head)) throw new InputError(`--origin ${ORIGIN_IS_MISSING}`);
  throw new InputError(
    `the key has signed a head there, but its origin is not the ${table.origin === undefined ? "key's name" : 'URL'}. If that is the log you mean, add \`--origin ${shellWord(origin.slice(0, MAX_SHOWN_ORIGIN))}\``,
  );
}

async function requireExtends(pin: TreeHead, head: TreeHead, source: Source): Promise<void> {
  if (head.size < pin.size)
    throw new InputError(
      `the log has size ${head.size}, less than --trusted-head. If it only lags, add --offline`,
    );
  const path = needsProof(pin.size, head.size) ? await source.proof(pin.size, head.size) : [];
  if (!verifyConsistency(pin, head, path))
    throw new InputError(
      `the log's head of size ${head.size} does not extend --trusted-head: the pin is wrong, or the log has forked`,
    );
}

/** Writes a bare key as the vkey under which it has signed, so that no other name will do. A CT key has only one. */
function withVkey({ table, log }: Candidate, head: SignedHead): Table {
  const [bare, another] = log.adapter.keys;
  if (!bare?.isPresumed || another || isByCtKey(log, head)) return table;
  return { ...table, vkey: log.adapter.signingKeys([head])[0], public_key: undefined };
}

async function tryCandidate(candidate: Candidate, asking: Asking): Promise<Answer> {
  const { log } = candidate;
  const source = sourceOf(log, asking.send);
  const head = await source.head().catch(async (error) => {
    if (error instanceof FormatError) await refuseOtherOrigin(candidate, source, asking);
    throw error;
  });
  await tryProof(source, head.size).catch((error) => {
    throw new NoProof(`the log's head verifies, but it serves no proof: ${messageOf(error)}`);
  });
  if (log.trustedHead) await requireExtends(log.trustedHead, head, source);
  const table = { ...withVkey(candidate, head), url: log.pull?.url };
  return {
    table,
    log: readLogTable(table, asking.folder),
    head,
    takesCosignatures: source.deliver !== undefined,
  };
}

/** Suggests other flags, if the URL answers like another kind of log. */
async function adviceFor([first]: Candidate[], send: Send): Promise<string> {
  const { adapter, pull } = first?.log ?? {};
  if (!adapter || !pull) return '';
  const spell: DescribeApi = (protocol, api) =>
    api && adapter.origin === undefined
      ? `a vkey (name+ID+base64) in place of hex, for ${api}`
      : asFlags(protocol, api);
  return findAdvice(adapter, pull.url, { send, timeoutMs: pull.timeoutMs }, spell);
}

/** Picks the most helpful of the candidates' errors. */
async function explain(errors: unknown[], candidates: Candidate[], send: Send): Promise<Error> {
  const noProof = errors.find((error) => error instanceof NoProof);
  if (noProof) return new Error(noProof.message + (await adviceFor(candidates, send)));
  const unsigned = errors.find(isBadSignature);
  if (unsigned)
    return new Error(
      `a log answers there, but not under that key; check the key and the URL. ${unsigned.message}`,
    );
  const unreached = errors.find((error) => !suggestsOtherApi(error));
  if (unreached) return new Error(`${messageOf(unreached)}. To go on without asking the log, use --offline`);
  const likeliest = errors.find((error) => error instanceof FormatError) ?? errors[0];
  const tried = candidates.map(({ log }) => log.adapter.api).join(', ');
  const detail = (await adviceFor(candidates, send)) || `: ${messageOf(likeliest)}`;
  return new Error(`no log with such a key answers there (tried ${tried})${detail}`);
}

/** The candidates under which the server gives a head with the log's signature, and a proof. There is at least one. */
export async function findApis(candidates: Candidate[], asking: Asking): Promise<Answer[]> {
  const results = await Promise.allSettled(candidates.map((candidate) => tryCandidate(candidate, asking)));
  const answers = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  const errors = results.map((result) => result.status === 'rejected' && result.reason);
  // Even if another API answers: that of RFC 6962 does so under any origin.
  const badInput = errors.find((error) => error instanceof InputError);
  if (badInput) throw badInput;
  if (answers.length > 0) return answers;
  throw await explain(errors, candidates, asking.send);
}
