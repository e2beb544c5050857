import type { HttpBindings } from '@hono/node-server';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import type { Config } from '../cli/config/config.js';
import type { Identity } from '../keys/identity.js';
import type { Activity } from '../service/activity.js';
import type { Catalog } from '../service/catalog.js';
import type { Logger } from '../service/logger.js';
import type { Metrics } from '../service/metrics.js';
import type { RecordStore } from '../store/store.js';
import type { Witness } from '../witness/witness.js';

export type Env = { Bindings: HttpBindings };

/** What the routes work with. */
export interface Parts {
  config: Config;
  identity: Identity;
  witness: Witness;
  store: RecordStore;
  catalog: Catalog;
  activity: Activity;
  metrics: Metrics;
  logger: Logger;
}

/** A request that we turn down. */
export class HttpError extends Error {
  readonly status: ContentfulStatusCode;
  readonly code: string;
  readonly retryAfterSeconds: number | undefined;

  constructor(status: ContentfulStatusCode, code: string, message: string, retryAfterSeconds?: number) {
    super(message);
    this.status = status;
    this.code = code;
    this.retryAfterSeconds = retryAfterSeconds;
  }
}
