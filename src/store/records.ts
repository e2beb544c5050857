// Store format 1. Released stores must open for ever: add fields, or raise FORMAT and migrate.
import type { Protocol } from '../formats/signed-head.js';
import type { CosignedHead, HistorySpan, StoredHead, Trust } from '../witness/store.js';
import type { Row } from './database.js';

export const FORMAT = 1;

export const KEYS = {
  meta: 'meta',
  /** Why the store must not be used, or empty. */
  hold: 'hold',
  head: (id: string) => `head/${id}`,
  log: (id: string) => `log/${id}`,
  evidence: (id: string) => `evidence/${id}`,
  /** A side row. */
  past: (id: string, number: number) => `past/${id}/${String(number).padStart(12, '0')}`,
  key: (keyHash: string) => `key/${keyHash}`,
  binding: (keyHash: string) => `binding/${keyHash}`,
};

export interface MetaRecord {
  format: number;
  witness_key: string;
}

/** A log that did not come from the config. */
export interface DiscoveredLog {
  origin: string;
  vkeys: string[];
  qpd?: number;
  contact?: string;
}

interface HeadRecord {
  protocol: Protocol;
  size: string;
  root: string;
  timestamp: string | null;
  signed: string;
  cosignature: string;
  cosigner: string;
  cosigned_at: string;
  trust: Trust;
  history: HistorySpan;
}

export function encodeHeadRecord(head: CosignedHead, history: HistorySpan): string {
  const record: HeadRecord = {
    protocol: head.protocol,
    size: String(head.size),
    root: Buffer.from(head.root).toString('hex'),
    timestamp: head.timestamp === null ? null : String(head.timestamp),
    signed: head.signed,
    cosignature: head.cosignature,
    cosigner: head.cosigner,
    cosigned_at: String(head.cosignedAt),
    trust: head.trust,
    history,
  };
  return JSON.stringify(record);
}

export function decodeHeadRecord({ value, revision }: Row): StoredHead {
  const record: HeadRecord = JSON.parse(value);
  return {
    protocol: record.protocol,
    size: BigInt(record.size),
    root: Buffer.from(record.root, 'hex'),
    timestamp: record.timestamp === null ? null : BigInt(record.timestamp),
    signed: record.signed,
    cosignature: record.cosignature,
    cosigner: record.cosigner,
    cosignedAt: BigInt(record.cosigned_at),
    trust: record.trust,
    history: record.history,
    revision,
  };
}
