// Store format 2. Released stores must open for ever: add fields, or raise FORMAT and migrate.

import { crc32 } from 'node:zlib';
import type { ForkHistory } from '../lib/forks/history.js';
import type { CosignedHead, StoredHead, Trust } from '../witness/store.js';
import type { Row, Swap } from './database.js';
import { untrustworthy } from './errors.js';

export const FORMAT = 2;

export const KEYS = {
  meta: 'meta',
  head: (id: string) => `head/${id}`,
  log: (id: string) => `log/${id}`,
  logKeys: (id: string) => `log-keys/${id}`,
  revokedKeys: (id: string) => `revoked-keys/${id}`,
  dumped: (id: string) => `dumped/${id}`,
  evidence: (id: string) => `evidence/${id}`,
  /** A side row of `evidence`. */
  forks: (id: string) => `forks/${id}`,
  /** A side row of `head`. */
  past: (id: string, number: number) => `past/${id}/${String(number).padStart(12, '0')}`,
  key: (keyHash: string) => `key/${keyHash}`,
  binding: (keyHash: string) => `binding/${keyHash}`,
};

export interface MetaRecord {
  format: number;
  witness_key: string;
  /** The second in which the store was made or last recovered. Without it, all that the key has cosigned is since. */
  since?: string;
  /** The roots that blocked it before a recovery. */
  excused?: string[];
  /** The IDs of the retirements through which its state has come here. */
  handovers?: string[];
  /** The PostgreSQL database's `id`. */
  marks?: string;
}

/** Why a store must not cosign. Format 1 named neither the retirement nor the import. */
export type Block =
  | { kind: 'retired'; handover?: string; unwritten?: true }
  | { kind: 'importing'; digest?: string }
  /** Both are empty if the loss was seen while recovering from the signer. */
  | { kind: 'forgot'; log: string; root: string };

export function decodeBlock(value: string): Block | undefined {
  if (value === '') return undefined;
  if (value.startsWith('{')) return JSON.parse(value);
  return { kind: value.startsWith('was retired') ? 'retired' : 'importing' };
}

export const encodeForkHistory = (
  id: string,
  { records, ...forks }: ForkHistory,
): Pick<Swap, 'key' | 'value' | 'side'> => ({
  key: KEYS.evidence(id),
  value: JSON.stringify(records),
  side: [[KEYS.forks(id), JSON.stringify(forks)]],
});

export const decodeForkHistory = (records = '[]', forks?: string): ForkHistory => ({
  records: JSON.parse(records),
  branches: [],
  doubts: [],
  untold: [],
  ...JSON.parse(forks || '{}'),
});

/** The heads at which a tree grew are numbered from 0. These are the ones still kept; `end` is exclusive. */
export type HistorySpan = [start: number, end: number];

export interface HeadRecord extends StoredHead {
  history: HistorySpan;
  /** The bytes by which this log's heads have exceeded an ordinary size, summed over all that were ever kept. */
  excess: number;
  /** When we first stored a head of this size. Format 1 did not record it. */
  grewAt: bigint | undefined;
}

/** One line of fields, then the signed head and our cosignature as they are. JSON would be slower and a third larger. */
export function encodeHeadRecord(
  head: CosignedHead,
  [start, end]: HistorySpan,
  excess: number,
  grewAt?: bigint,
): string {
  const { protocol, size, timestamp, signed, cosignature, cosigner, cosignedAt, trust } = head;
  const root = Buffer.from(head.root).toString('base64');
  const optional = grewAt === undefined ? ` ${excess}` : ` ${excess} ${grewAt}`;
  return `${protocol} ${size} ${root} ${timestamp ?? ''} ${cosigner} ${cosignedAt} ${trust} ${start} ${end} ${signed.length}${optional}\n${signed}${cosignature}`;
}

const HEAD_FIELDS = /^(\S+) (\d+) (\S{44}) (\d*) (\w*) (\d+) (\w+) (\d+) (\d+) (\d+)(?: (\d+))?(?: (\d+))?\n/;

export const isHeadRecord = (value: string): boolean => HEAD_FIELDS.test(value);

export function decodeHeadRecord({ value, revision }: Row): HeadRecord {
  const [
    line,
    protocol = '',
    size = '',
    root = '',
    timestamp,
    cosigner = '',
    cosignedAt = '',
    trust,
    start,
    end,
    length,
    excess = 0,
    grewAt,
  ] = HEAD_FIELDS.exec(value) ?? [];
  // Whatever else it is, it must not pass for an empty tree.
  if (!line) throw untrustworthy('damaged', 'the store contains a head that this release cannot read');
  const text = line.length;
  const split = text + Number(length);
  return {
    protocol,
    size: BigInt(size),
    root: Buffer.from(root, 'base64'),
    timestamp: timestamp ? BigInt(timestamp) : null,
    signed: value.slice(text, split),
    cosignature: value.slice(split),
    cosigner,
    cosignedAt: BigInt(cosignedAt),
    trust: trust as Trust,
    history: [Number(start), Number(end)],
    excess: Number(excess),
    grewAt: grewAt === undefined ? undefined : BigInt(grewAt),
    revision,
  };
}

const checksum = (label: string, text: string): string =>
  crc32(text, crc32(label)).toString(16).padStart(8, '0');

/** Prefixes a checksum that also covers where the text is kept. LevelDB does not check its tables when it reads. */
export const withChecksum = (label: string, text: string): string => `${checksum(label, text)} ${text}`;

export function stripChecksum(label: string, stored: string): string | undefined {
  const text = stored.slice(9);
  return stored.startsWith(`${checksum(label, text)} `) ? text : undefined;
}
