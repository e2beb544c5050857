// Asks a witness for its head: c2sp.org/tlog-witness, "monitoring prefix".

import type { Primitives } from '../crypto/primitives.js';
import { fromUtf8 } from '../encoding.js';
import { badSignature, FormatError } from '../errors.js';
import type { LogAdapter, SignedHead } from '../log.js';
import { isFalselyEmpty } from '../merkle/verify.js';
import { RequestError, type RequestOptions, readReply } from '../request.js';
import { checkCosignature } from './cosignatures.js';
import { formatNamed } from './formats.js';
import type { TrustedLog } from './protocol.js';
import type { TrustedWitness } from './witnesses.js';

export const trustedKeysOf = ({ keys, origin }: LogAdapter): TrustedLog[] =>
  keys.map((key) => ({ key, origin }));

/** The head that a witness serves on its monitoring route, with the log's signature and its own checked. */
export async function askWitness(
  log: LogAdapter,
  witness: TrustedWitness,
  options: RequestOptions,
  primitives?: Primitives,
): Promise<SignedHead> {
  const format = formatNamed(log.format);
  const url = `${witness.url}/${log.id}/${format.cosignedPath}`;
  return readReply(url, options, (reply) => {
    const opened = format.openTrusted(fromUtf8(reply), trustedKeysOf(log), primitives);
    const { result, detail } = checkCosignature(opened, witness).check;
    if (result === 'pass') return opened.head;
    throw badSignature(result === 'fail' ? detail : `the key that is given for ${witness.name} ${detail}`);
  });
}

export type HeadOrError = { head: SignedHead } | { error: FormatError | RequestError };

/** Awaits a witness's or log's head, and returns a bad or missing reply as an error. */
export async function headOrError(asking: Promise<SignedHead>): Promise<HeadOrError> {
  try {
    const head = await asking;
    if (isFalselyEmpty(head)) throw new FormatError("size 0 does not have the empty tree's root");
    return { head };
  } catch (error) {
    if (error instanceof FormatError || error instanceof RequestError) return { error };
    throw error;
  }
}
