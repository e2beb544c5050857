export const V0_PROTOCOLS = ['sigsum/v0', 'st/v0'] as const;

/** `st/v0` is the forerunner of `sigsum/v0`. */
export type V0Protocol = (typeof V0_PROTOCOLS)[number];

/** What identifies a v0 log, and is needed to read its messages. */
export interface V0Log {
  protocol: V0Protocol;
  publicKey: Uint8Array;
}

interface Dialect {
  /** The signed tree head ends with the log's key hash. Without it, a cosignature fits any log. */
  headNamesLog: boolean;
  /** Heads list their signers alike, the log among them. Otherwise the log's signature stands alone. */
  logAmongSigners: boolean;
  /** Proof replies repeat the sizes that were asked for. */
  echoesSizes: boolean;
  cosignatureKey: string;
  leafSignatureKey: string;
  inclusionEndpoint: string;
  smallestProvableTree: bigint;
}

export const DIALECTS: Record<V0Protocol, Dialect> = {
  'sigsum/v0': {
    headNamesLog: true,
    logAmongSigners: false,
    echoesSizes: false,
    cosignatureKey: 'cosignature',
    leafSignatureKey: 'signature',
    inclusionEndpoint: 'get-inclusion-proof',
    smallestProvableTree: 2n,
  },
  'st/v0': {
    headNamesLog: false,
    logAmongSigners: true,
    echoesSizes: true,
    cosignatureKey: 'signature',
    leafSignatureKey: 'signature_over_message',
    inclusionEndpoint: 'get-proof-by-hash',
    smallestProvableTree: 1n,
  },
};
