// What the API says. Sizes and times are decimal strings: JSON numbers would lose digits.

import { toHex } from '../../lib/encoding.js';
import { type EvidenceRecord, isFork } from '../../lib/forks/evidence.js';
import { decodeCheckedVkey, encodeKey, isSameKey } from '../../lib/note/keys.js';
import { VERSION } from '../../system/version.js';
import type { CosignedHead } from '../../witness/store.js';
import { conditionsOf, type Notice, noticesOf } from '../health/condition.js';
import type { ProblemKind } from '../health/problem-kinds.js';
import { type Problems, problemView } from '../health/problems.js';
import { identityView } from '../identity.js';
import { listName } from '../lists/read.js';
import type { LogTable } from '../logs/known-log.js';
import { faultIn, type LogState } from '../logs/state.js';
import type { Parts } from '../parts.js';
import type { Peer } from '../peers/peer.js';
import type { Peers } from '../peers/peers.js';
import { isServed, type ShownLog, tableOf } from './shown-logs.js';

const FAILING: ProblemKind[] = ['commit_failed', 'pin_ahead', 'poll_failed'];

const decimal = (value: bigint | null | undefined): string | null => value?.toString() ?? null;

export type ViewParts = Pick<Parts, 'config' | 'catalog' | 'problems' | 'store'> & { peers: Peers };

export function witnessView({ config, catalog, problems, peers, store }: ViewParts, showsPrivate = false) {
  const { identity, operator, contact, about, log_list } = config();
  return {
    ...identityView(identity),
    operator: operator ?? null,
    contact: contact ?? null,
    about: about ?? null,
    lists: log_list.map(({ source, refresh_interval }) => ({
      source: listName(source),
      refresh_seconds: refresh_interval / 1000,
    })),
    peers: peers.all.map(({ settings: { name, url }, subject }) => {
      const problem = problems.get('peer_failed', subject);
      return { name, url, error: problem ? { code: problem.code, message: problem.message } : null };
    }),
    problems: problems.general.map((problem) => problemView(problem, showsPrivate)),
    history_limit: store.historyLimit,
    version: VERSION,
    logs: catalog.all.length,
  };
}

export type WitnessView = ReturnType<typeof witnessView>;

export const headView = (head: CosignedHead) => ({
  size: String(head.size),
  root_hash: toHex(head.root),
  timestamp: decimal(head.timestamp),
  cosigned_at: String(head.cosignedAt),
  cosigned: head.cosignature ? head.signed + head.cosignature : null,
});

function agreementView(peer: Peer, { agreements }: LogState, problems: Problems) {
  const { name } = peer.settings;
  const agreement = agreements.get(name);
  return {
    name,
    down: peer.isDown(problems),
    result: agreement?.result ?? null,
    size: decimal(agreement?.size),
    checked_at: decimal(agreement?.checkedAt),
    agreed_size: decimal(agreement?.agreedSize),
    agreed_at: decimal(agreement?.agreedAt),
  };
}

/** A key that was given bare has the name and type under which it has signed our head. */
export const keysOf = ({ adapter }: LogTable, head: CosignedHead | undefined): string[] =>
  adapter.keys.map((key) => {
    const signing = key.isPresumed && head?.signed ? adapter.signingKeys([head]) : [];
    return signing.find((vkey) => isSameKey(key, decodeCheckedVkey(vkey))) ?? encodeKey(key);
  });

export type LogView = ReturnType<typeof logView>;

/** What the store and the lists have of a log. */
interface Facts {
  head: CosignedHead | undefined;
  grewAt: bigint | undefined;
  evidence: EvidenceRecord[];
  /** Only needed of a log that we no longer serve. */
  vkeys: string[];
  listDifferences: Set<string>;
}

export function logView(
  log: ShownLog,
  { head, grewAt, evidence, vkeys, listDifferences }: Facts,
  { catalog, problems, peers }: ViewParts,
) {
  const state = catalog.stateOf(log.id);
  const { lastSeen, lastDelivered, lastError, lastRefusal } = state;
  const served = isServed(log) ? log : undefined;
  const own = problems.ofLog(log.id);
  const notices = [
    ...(served ? noticesOf(served, head) : []),
    ...Array.from(listDifferences, (message): Notice => ({ code: 'list_differs', message })),
    ...own.flatMap(({ kind, message }) => (kind === 'new_shard' ? { code: kind, message } : [])),
  ];
  const isFailing =
    own.some(({ kind }) => FAILING.includes(kind)) ||
    faultIn(state.lastPoll)?.isAcknowledged ||
    (served && problems.outages(served).length > 0);
  const table = tableOf(log);
  const witnessKey = served?.cosigner.publicKey ?? table?.ownKey;
  const stallAfterMs = served?.stallAfterMs;
  return {
    id: log.id,
    name: log.name,
    protocol: isServed(log) ? log.adapter.format : log.format,
    enabled: served !== undefined,
    url: served?.pull?.url ?? null,
    qpd: served?.qpd ?? null,
    contact: (served && catalog.contactOf(log.id)) ?? null,
    keys: [...new Set([...vkeys, ...(table ? keysOf(table, head) : [])])],
    witness_key: witnessKey ? toHex(witnessKey) : null,
    state: isFailing ? 'failing' : head ? 'ok' : 'waiting',
    condition: conditionsOf(log, evidence.some(isFork), state, problems)[0] ?? null,
    problems: own.map((problem) => problemView(problem)),
    notices,
    evidence: evidence.length,
    trust: head?.trust ?? null,
    head: head ? headView(head) : null,
    last_grew: decimal(grewAt),
    stall_after_seconds: stallAfterMs === undefined ? null : stallAfterMs / 1000,
    peers: served ? peers.all.map((peer) => agreementView(peer, state, problems)) : [],
    last_seen: decimal(lastSeen),
    last_delivered: decimal(lastDelivered),
    last_error: lastError ? { ...lastError, at: String(lastError.at) } : null,
    last_refusal: lastRefusal ? { ...lastRefusal, at: String(lastRefusal.at) } : null,
    refused: served !== undefined && catalog.refused.has(log.id),
  };
}
