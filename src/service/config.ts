import type { TrustedWitness } from '../lib/protocols/witnesses.js';
import type { Send } from '../lib/request.js';
import type { Address } from '../lib/text/values.js';
import type { Identity } from './identity.js';
import type { KnownLog, LogTable } from './logs/known-log.js';

export interface ListSettings {
  /** A URL or a file. */
  source: string;
  /** In milliseconds. */
  refresh_interval: number;
}

/** One `[[peer]]` table. */
export interface PeerSettings extends TrustedWitness {
  url: string;
  intervalMs: number;
  timeoutMs: number;
}

/** The settings that a reload can change. It replaces them all at once, and nothing else changes them. */
export type ServiceConfig = Readonly<{
  /** Its keys stay as they were at the start. */
  identity: Identity;
  logs: readonly KnownLog[];
  switchedOff: readonly LogTable[];
  log_list: readonly ListSettings[];
  peers: readonly PeerSettings[];
  bastions: readonly Address[];
  notify?: string;
  notify_after: number;
  notify_format: 'json' | 'text';
  operator?: string;
  contact?: string;
  about?: string;
  /** An HTTP client that gives `contact`. */
  send: Send;
}>;
