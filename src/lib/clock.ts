/** Never zero, which in a cosignature would mean that it has no time. */
export const nowSeconds = (): bigint => BigInt(Math.max(1, Math.floor(Date.now() / 1000)));
