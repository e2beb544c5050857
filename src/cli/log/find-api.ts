// Completes a new log's table with the protocol, API and origin that its server shows.
import { toHex } from '../../lib/encoding/hex.js';
import { FormatError, InputError, isBadSignature, messageOf } from '../../lib/errors.js';
import type { SignedHead, Source } from '../../lib/log.js';
import { sameTree } from '../../lib/merkle/hash.js';
import { asFlags, CHOICES, findAdvice, suggestsOtherApi, tryProof } from '../../lib/protocols/advice.js';
import type { Send } from '../../lib/request.js';
import type { Table } from '../config/edit.js';
import { type LogConfig, readLogTable } from '../config/logs.js';
import { shellWord } from '../options.js';

export interface Candidate {
  table: Table;
  log: LogConfig;
}

export interface Answer extends Candidate {
  head: SignedHead;
  takesCosignatures: boolean;
}

/** The head held, so this is the likeliest API. */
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

/** Any key can sign any origin, and we can serve an origin for only one log, ever. So the operator must name it. */
async function requireOrigin(
  { table, log }: Candidate,
  source: Source,
  folder: string,
  send: Send,
): Promise<void> {
  const origin = table.origin === undefined && (await source.claimedOrigin?.().catch(() => undefined));
  if (!origin || origin === log.adapter.origin) return;
  await sourceOf(readLogTable({ ...table, origin }, folder), send).head();
  throw new InputError(
    `the key has signed a head there, but its origin is not the key's name. If that is the log you mean, add \`--origin ${shellWord(origin.slice(0, MAX_SHOWN_ORIGIN))}\``,
  );
}

async function ask(candidate: Candidate, folder: string, send: Send): Promise<Answer> {
  const { table, log } = candidate;
  const source = sourceOf(log, send);
  const head = await source.head().catch(async (error) => {
    if (error instanceof FormatError) await requireOrigin(candidate, source, folder, send);
    throw error;
  });
  if (log.trustedHead?.size === head.size && !sameTree(log.trustedHead, head))
    throw new InputError(
      `the log's head of size ${head.size} has the root ${toHex(head.root)}, not that of --trusted-head`,
    );
  await tryProof(source, head.size).catch((error) => {
    throw new NoProof(`the log's head holds, but it serves no proof: ${messageOf(error)}`);
  });
  return {
    table: { ...table, url: log.pull?.url },
    log,
    head,
    takesCosignatures: source.deliver !== undefined,
  };
}

async function explain(errors: unknown[], candidates: Candidate[], send: Send): Promise<string> {
  const telling =
    errors.find((error) => error instanceof NoProof) ??
    errors.find(isBadSignature) ??
    errors.find((error) => !suggestsOtherApi(error));
  if (telling && !(telling instanceof NoProof)) return messageOf(telling);
  const [{ adapter, pull } = {}] = candidates.map(({ log }) => log);
  const advice =
    adapter && pull ? await findAdvice(adapter, pull.url, { send, timeoutMs: pull.timeoutMs }, asFlags) : '';
  if (telling) return messageOf(telling) + advice;
  const likeliest = errors.find((error) => error instanceof FormatError) ?? errors[0];
  const tried = candidates.map(({ log }) => log.adapter.api).join(', ');
  return `no log with such a key answers there (tried ${tried}): ${messageOf(likeliest)}${advice}`;
}

/** The candidates under which the server gives a head with the log's signature, and a proof. There is at least one. */
export async function answering(candidates: Candidate[], folder: string, send: Send): Promise<Answer[]> {
  const results = await Promise.allSettled(candidates.map((candidate) => ask(candidate, folder, send)));
  const answers = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  if (answers.length > 0) return answers;
  const errors = results.map((result) => result.status === 'rejected' && result.reason);
  const slip = errors.find((error) => error instanceof InputError);
  if (slip) throw slip;
  throw new Error(
    `${await explain(errors, candidates, send)}. Nothing is changed; --offline adds a log unseen.`,
  );
}
