/** A store that must not be used as it is. The message says what to do. */
export class StoreError extends Error {
  override name = 'StoreError';
  readonly code:
    | 'missing'
    | 'exists'
    | 'locked'
    | 'damaged'
    | 'behind'
    | 'copy'
    | 'foreign'
    | 'newer'
    | 'encoding'
    | 'blocked';

  /** Whether it may have lost heads, in a way that an operator can accept or a signer can make good. */
  get isRecoverable(): boolean {
    return ['behind', 'missing', 'copy'].includes(this.code);
  }

  constructor(code: StoreError['code'], message: string) {
    super(message);
    this.code = code;
  }
}

export const TRY_SIGNER =
  "Unless the signer's folder was restored too, run `treewitness recover --from-signer`.";

/** For a store that may have forgotten something. */
export const untrustworthy = (code: StoreError['code'], problem: string): StoreError =>
  new StoreError(
    code,
    `${problem}. Starting from it could cosign a fork. See "Recovery" in docs/operations.md.`,
  );

export const missing = (problem: string): StoreError =>
  new StoreError(
    'missing',
    `${problem}, and starting empty could cosign a fork. For a move, run \`treewitness init --store-only\` and then import. Otherwise see "Recovery" in docs/operations.md.`,
  );

export const copied = (what: string, otherwise = ''): StoreError =>
  new StoreError(
    'copy',
    `${what} is a copy or was restored, so it may lack what the original has cosigned since. If it is the newest state and the original will never run again, run \`treewitness recover --moved\`.${otherwise} See "Recovery" in docs/operations.md.`,
  );
