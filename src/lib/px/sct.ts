import * as v from 'valibot';
import { allPass, type Check, check, failed, noted } from '../checks.js';
import { KEY_BYTES, portable } from '../crypto/primitives.js';
import { equalBytes, fromBase64Url, fromHex, toBase64Url, toHex, toUtf8 } from '../encoding.js';
import { FormatError, within } from '../errors.js';
import { HASH_BYTES } from '../merkle/hash.js';
import { conform, parsed } from '../text/fields.js';
import { quote } from '../text/quote.js';
import { CLOCK_DRIFT_MS, canonicalJson, readTrustStore, type TrustStore } from './assumed.js';
import {
  type JsonInput,
  openDocument,
  PINNED_ROOT_KEY,
  parsePublicKey,
  readJson,
  signatureField,
} from './document.js';
import { checkPxOptions } from './options.js';

const VERSION = 'PXTL-SCT v1';

export interface SctOptions {
  /** The hash of the evidence that the SCT should be for: 64 hex digits. */
  canonicalHash: string;
  /** When that evidence was made. */
  evidenceTime?: Date;
  /** As base64url. Default: the pinned key. */
  rootKey?: string;
  now?: Date;
}

/** ISO 8601, as UTC if it names no zone. `Date` alone would take local time, and 30 February. */
export function parseTime(text: string, what: string): Date {
  const [, day, time, zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?$/i.exec(text) ?? [];
  const date = new Date(`${day}T${time}${zone.toUpperCase()}`);
  if (!Number.isNaN(date.getTime()) && new Date(`${day}`).toISOString().startsWith(`${day}`)) return date;
  throw new FormatError(
    `${what} is ${quote(text)}, expected an ISO 8601 time such as "2026-01-31T12:00:00Z"`,
  );
}

const sctSchema = v.object({
  v: v.string(),
  log_id: v.string(),
  issuer_id: v.string(),
  leaf_hash: parsed((text, what) => fromBase64Url(text, what, HASH_BYTES)),
  timestamp_utc: parsed(parseTime),
  mmd_sec: v.pipe(
    v.number(),
    v.check(
      (n) => Number.isInteger(n) && n >= 0 && n < 2 ** 32,
      '% must be a whole number of seconds below 2^32',
    ),
  ),
  signature_b64u: signatureField,
});

export type Sct = ReturnType<typeof readSct>;

/** An SCT, with the hash and time of the evidence that it should be for. */
export function readSct(input: JsonInput, { canonicalHash = '', evidenceTime }: Partial<SctOptions>) {
  const hex = toHex(fromHex(canonicalHash.trim(), HASH_BYTES, 'the canonical hash'));
  return within('the SCT', () => {
    const value = readJson(input);
    const fields = conform(sctSchema, value);
    // Fields that we do not know are signed too.
    const { signature_b64u: _, ...signed } = value as Record<string, unknown>;
    return {
      ...fields,
      message: toUtf8(`PXTL-SCT1.${canonicalJson(signed)}`),
      canonicalHash: hex,
      evidenceTime,
    };
  });
}

/** What an SCT promises. */
export interface PromisedLeaf {
  /** That of its check. */
  name: string;
  leaf_hash: Uint8Array;
  due: Date;
}

export const promisedLeaf = ({ leaf_hash, timestamp_utc, mmd_sec }: Sct): PromisedLeaf => ({
  name: 'inclusion',
  leaf_hash,
  due: new Date(timestamp_utc.getTime() + mmd_sec * 1000),
});

export function checkActive(role: string, id: string, entries: { status: string }[]): Check {
  const [entry, another] = entries;
  if (!entry || another)
    return failed(role, `${quote(id)} is ${entry ? 'listed more than once' : 'not'} in the trust store`);
  return check(
    role,
    entry.status === 'ACTIVE',
    `${quote(id)} is ACTIVE`,
    `${quote(id)} is ${quote(entry.status)}, not ACTIVE`,
  );
}

function checkSigners(sct: Sct, { logs, issuers }: TrustStore): Check[] {
  const listed = logs.filter(({ log_id }) => log_id === sct.log_id);
  const issuer = issuers.filter(({ issuer_id }) => issuer_id === sct.issuer_id);
  if (issuer[0])
    fromBase64Url(issuer[0].public_key_b64u, "the issuer's public_key_b64u in the trust store", KEY_BYTES);
  const checks = [checkActive('issuer', sct.issuer_id, issuer), checkActive('log', sct.log_id, listed)];
  if (!listed[0]) return checks;
  const key = parsePublicKey(listed[0].public_key_b64u, "the log's public_key_b64u in the trust store");
  const isValid = portable.verifyEd25519(sct.signature_b64u, sct.message, key);
  return [
    ...checks,
    check(
      'SCT signature',
      isValid,
      "signed by the log's key",
      "not signed by the log's key, or changed since",
    ),
  ];
}

export const isSctSigned = (checks: { name: string; result: string }[]): boolean =>
  checks.some(({ name, result }) => name === 'SCT signature' && result === 'pass');

function checkTimes({ timestamp_utc: issued, mmd_sec, evidenceTime }: Sct, now: Date): Check[] {
  const at = issued.toISOString();
  const past = check(
    'timestamp',
    issued.getTime() <= now.getTime() + CLOCK_DRIFT_MS,
    `${at} is not in the future`,
    `${at} is in the future`,
  );
  if (!evidenceTime) return [past, noted('timeliness', 'not checked, as no evidence time was given')];
  const delayMs = issued.getTime() - evidenceTime.getTime();
  const timely = delayMs >= -CLOCK_DRIFT_MS && delayMs <= mmd_sec * 1000 + CLOCK_DRIFT_MS;
  const detail = `issued ${Math.abs(delayMs) / 1000} s ${delayMs < 0 ? 'before' : 'after'} the evidence; mmd_sec is ${mmd_sec}`;
  return [past, check('timeliness', timely, detail, detail)];
}

/** Without a trust store that the Root key has signed, no key in it counts, so those checks are left out. */
export function checkSct(sct: Sct, trustStore: TrustStore | undefined, now: Date): Check[] {
  const expected = portable.sha256(toUtf8(`PXTL1|${sct.canonicalHash}`));
  return [
    check('version', sct.v === VERSION, VERSION, `v is ${quote(sct.v)}, expected "${VERSION}"`),
    check(
      'leaf hash',
      equalBytes(sct.leaf_hash, expected),
      `it is for the canonical hash ${sct.canonicalHash}`,
      `leaf_hash is ${toBase64Url(sct.leaf_hash)}, but the canonical hash gives ${toBase64Url(expected)}`,
    ),
    ...(trustStore ? checkSigners(sct, trustStore) : []),
    ...checkTimes(sct, now),
  ];
}

/** Checks an SCT offline. Throws `FormatError` for input that is not an SCT and a trust store. */
export function verifySct(
  sct: JsonInput,
  trustStore: JsonInput,
  options: SctOptions,
): { ok: boolean; checks: Check[] } {
  checkPxOptions(options);
  const { rootKey = PINNED_ROOT_KEY, now = new Date() } = options;
  const read = readSct(sct, options);
  const { check: signed, payload } = within('the trust store', () =>
    openDocument('trust store', trustStore, rootKey),
  );
  const trusted =
    payload === undefined ? undefined : within('the trust store', () => readTrustStore(payload));
  const checks = [signed, ...checkSct(read, trusted, now)];
  return { ok: allPass(checks), checks };
}
