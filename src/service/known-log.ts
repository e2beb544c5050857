import type { Pull } from '../lib/protocols/settings.js';
import type { WitnessedLog } from '../witness/parts.js';

/** A log that we serve, from the config or from a list. */
export interface KnownLog extends WitnessedLog {
  pull?: Pull;
  /** What its list says of it. A configured log has neither. */
  qpd?: number;
  contact?: string;
}

export type PulledLog = KnownLog & { pull: Pull };

export const isPulled = (log: KnownLog): log is PulledLog => log.pull !== undefined;
