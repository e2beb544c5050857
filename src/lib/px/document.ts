import * as v from 'valibot';
import { type Check, check, failed } from '../checks.js';
import { checkEd25519Key, KEY_BYTES, portable, SIGNATURE_BYTES } from '../crypto/primitives.js';
import { fromBase64Url, toUtf8 } from '../encoding.js';
import { conform, parsed } from '../text/fields.js';
import { MAX_JSON_BYTES, parseJson } from '../text/json.js';
import { quote } from '../text/quote.js';
import { savedText } from '../text/saved.js';
import { canonicalJson } from './assumed.js';
import { checkPxOptions } from './options.js';

/** The Root key that the registry's guidelines publish, as base64url. */
export const PINNED_ROOT_KEY = 'vKYG_q1FzMc3_mkDierRVA5HOdG7SIO-vw98NWwsQEg';

/** JSON as text, or as the bytes of a file however it was saved. Not parsed, since that would hide duplicate keys. */
export type JsonInput = string | Uint8Array;

export const readJson = (input: JsonInput): unknown => parseJson(savedText(input, MAX_JSON_BYTES));

export const parsePublicKey = (text: string, what: string): Uint8Array =>
  checkEd25519Key(fromBase64Url(text, what, KEY_BYTES), what);

export const signatureField = parsed((text, what) => fromBase64Url(text, what, SIGNATURE_BYTES));

const envelope = v.object({ payload: v.unknown(), signature: v.looseObject({ sig_alg: v.string() }) });

export const describeRootKey = (rootKey: string): string =>
  `the ${rootKey === PINNED_ROOT_KEY ? 'pinned Root key' : 'given Root key (NOT the pinned one)'} ${rootKey}`;

/** `payload` is there only if the Root key has signed it. */
export function openDocument(
  name: string,
  input: JsonInput,
  rootKey: string,
): { check: Check; payload?: unknown } {
  const key = parsePublicKey(rootKey, 'the Root key');
  const document = conform(envelope, readJson(input));
  const {
    payload,
    signature: { sig_alg },
  } = document;
  if (sig_alg !== 'ed25519')
    return { check: failed(name, `sig_alg is ${quote(sig_alg)}, expected "ed25519"`) };
  const { signature } = conform(
    v.object({ signature: v.object({ signature_b64u: signatureField }) }),
    document,
  );
  const isValid = portable.verifyEd25519(signature.signature_b64u, toUtf8(canonicalJson(payload)), key);
  const signed = check(
    name,
    isValid,
    'signed by the Root key',
    'not signed by the Root key, or changed since',
  );
  return isValid ? { check: signed, payload } : { check: signed };
}

/** Checks a Root-signed document. Throws `FormatError` for input that is not one. */
export function verifyDocument(
  document: JsonInput,
  options: { rootKey?: string } = {},
): { ok: boolean; checks: Check[]; payload?: unknown } {
  checkPxOptions(options);
  const { check: signed, payload } = openDocument('signature', document, options.rootKey ?? PINNED_ROOT_KEY);
  return { ok: signed.result === 'pass', checks: [signed], payload };
}
