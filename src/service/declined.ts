/** A request that the service turns down without a verdict on its head. */
export class Declined extends Error {
  readonly code:
    | 'unknown_log'
    | 'ambiguous_id'
    | 'no_subtree_key'
    | 'no_head'
    | 'no_evidence'
    | 'bad_query'
    | 'rate_limited'
    | 'signer_busy';
  readonly retryAfterSeconds: number | undefined;

  constructor(code: Declined['code'], message: string, retryAfterSeconds?: number) {
    super(message);
    this.code = code;
    this.retryAfterSeconds = retryAfterSeconds;
  }
}
