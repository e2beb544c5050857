// One HTTP exchange, on any route.
import type { Readable } from 'node:stream';

/** Longer than a usual poll interval. A server may announce less. */
export const IDLE_MS = 65_000;

export interface Outgoing {
  method: 'GET' | 'POST';
  headers: Record<string, string>;
  body: string | undefined;
  signal: AbortSignal;
}

export interface Incoming {
  statusCode: number;
  headers: Record<string, string | string[] | undefined>;
  body: Readable;
}
