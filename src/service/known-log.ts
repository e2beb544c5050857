import type { Pull } from '../lib/protocols/settings.js';
import type { WitnessedLog } from '../witness/parts.js';

export interface Named {
  id: string;
  name: string;
}

/** A log that we serve, from the config or from a list. */
export interface KnownLog extends WitnessedLog {
  pull?: Pull;
  stallAfterMs?: number;
  /** What its list said of it. A configured log has none of these. */
  vkeys?: string[];
  qpd?: number;
  contact?: string;
}

export type PulledLog = KnownLog & { pull: Pull };

export const isPulled = (log: KnownLog): log is PulledLog => log.pull !== undefined;
