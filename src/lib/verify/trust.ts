// From a verifier's options to its policy. A key option is one key, or the text of a file with a key on each line.

import { decodePublicKey, findOpenSshKey } from '../crypto/openssh.js';
import { checkEd25519Key, KEY_BYTES, parseHexKey } from '../crypto/primitives.js';
import { isSpki, unwrapPem } from '../crypto/spki.js';
import { FormatError, readingOptions, within } from '../errors.js';
import { isSameKey, KeyType, type PublicKey, parseKey } from '../note/keys.js';
import { NAMED_LOG_FORMAT, PROTOCOL_NAMES } from '../protocols/formats.js';
import type { TrustedLog } from '../protocols/protocol.js';
import { ctOrigin, namedFor } from '../protocols/tlog/bare-keys.js';
import { distinctWitnesses, nameOfKey, type TrustedWitness } from '../protocols/witnesses.js';
import { quote } from '../text/quote.js';
import { decodeCommented, MAX_TEXT_BYTES, refuseWebPage, savedText } from '../text/saved.js';
import { parseLongDuration } from '../text/values.js';
import { MAX_DEFINITIONS, type Policy, parsePolicy, parseThreshold } from './policy.js';
import type { HeadOptions } from './types.js';

export const hasFormOfKey = (text: string): boolean =>
  /^\s*([0-9a-f]{64}\s*$|[^+]+\+[0-9a-f]{8}\+|ssh-ed25519\s)/i.test(text.trim()) || isSpki(text);

/** Each key, and what to call it. No error quotes a line: it may be a private key's. */
export function keyLines(texts: readonly string[], option: string): { line: string; what: string }[] {
  const keys = texts.flatMap((text, index) => {
    const what = texts.length > 1 ? `${option} number ${index + 1}` : option;
    const lines = within(what, () => savedText(text, MAX_TEXT_BYTES)).split('\n');
    if (!hasFormOfKey(lines[0] ?? '')) within(what, () => refuseWebPage(text, 'a key'));
    if (/^-----BEGIN .{0,20}PRIVATE KEY/m.test(text))
      throw new FormatError(`${what} is a private key; keep it secret, and give the public one`, 'bad_key');
    // A vkey's name may start with "#".
    const isOneVkey = lines.length === 1 && hasFormOfKey(text) && !isSpki(text);
    const filled = unwrapPem(lines.filter((line) => isOneVkey || !/^\s*#/.test(line)).join('\n'))
      .split('\n')
      .filter((line) => line.trim() !== '');
    if (filled.length === 0) throw new FormatError(`${what} holds no key`, 'bad_key');
    return filled.map((line) => ({ line, what }));
  });
  if (keys.length > MAX_DEFINITIONS) throw new FormatError(`${option} has more than ${MAX_DEFINITIONS} keys`);
  return keys;
}

function openSshKeyIn(line: string, what: string): Uint8Array | undefined {
  const key = findOpenSshKey(line);
  return key === undefined ? undefined : within(what, () => checkEd25519Key(decodePublicKey(key), 'the key'));
}

function parseLogKey(line: string, what: string): PublicKey {
  const publicKey = openSshKeyIn(line, what);
  return publicKey ? { publicKey } : parseKey(line, what, 'log');
}

/** A bare ECDSA key may be a CT log's, whose origin may be given as its URL. */
function boundTo(origin: string | undefined, key: PublicKey): TrustedLog {
  if (origin === undefined || key.name !== undefined || key.publicKey.length === KEY_BYTES)
    return { key, origin };
  const named = namedFor(origin, key);
  return { key: named, origin: named.type === KeyType.ct ? ctOrigin(origin) : origin };
}

export function parseSubmitterKey(line: string, what: string): Uint8Array {
  if (/^[0-9a-f]+$/i.test(line.trim())) return within(what, () => parseHexKey(line, 'the key'));
  const key = openSshKeyIn(line, what);
  if (key) return key;
  throw new FormatError(
    `${what}: expected Ed25519 public keys, as hex or as in an OpenSSH .pub file`,
    'bad_key',
  );
}

/** If a policy lists logs, the other options only choose among them. */
function trustedLogs({ logKeys = [], origin: given }: HeadOptions, fromPolicy: TrustedLog[]): TrustedLog[] {
  const bound = keyLines(logKeys, '`logKeys`').map(({ line, what }) =>
    boundTo(given, parseLogKey(line, what)),
  );
  const keys = bound.map(({ key }) => key);
  const origin = bound.find((log) => log.origin !== given)?.origin ?? given;
  if (fromPolicy.length > 0) {
    const logs = fromPolicy
      .filter((log) => keys.length === 0 || keys.some((key) => isSameKey(key, log.key)))
      .flatMap((log) => {
        if (log.origin === undefined) return { ...log, ...boundTo(given, log.key) };
        return log.origin === (origin ?? log.origin) ? log : [];
      });
    if (logs.length > 0) return logs;
    const origins = quote(fromPolicy.map((log) => log.origin).join(', '), 400);
    throw new FormatError(
      `no log in the policy has that \`origin\` and \`logKeys\`. A policy's origins are the names of its keys: ${origins}. ` +
        'For a log with another origin, leave the log lines out, and give `logKeys` and `origin`',
    );
  }
  if (keys.length === 0) throw new FormatError('`logKeys` is missing, and no `policy` lists a log');
  // Keys of several names are several logs, and one must not sign for another.
  const several = new Set(keys.map(({ name }) => name)).size > 1;
  return keys.map((key) => ({ key, origin: origin ?? (several ? key.name : undefined) }));
}

export function parseWitness(text: string, what: string): TrustedWitness {
  const key = parseKey(text, what, 'witness');
  return { name: nameOfKey(key), keys: [key] };
}

export const givenWitnesses = ({ witnesses = [] }: HeadOptions): TrustedWitness[] =>
  keyLines(witnesses, '`witnesses`').map(({ line, what }) => parseWitness(line, what));

/** Everything but `protocol`, `maxAge`, and the logs that are not in a policy. */
function givenPolicy({ policy, witnesses = [], threshold }: HeadOptions): Policy {
  if (policy !== undefined) {
    if (witnesses.length > 0 || threshold !== undefined)
      throw new FormatError('`policy` takes the place of `witnesses` and `threshold`');
    return within('`policy`', () => parsePolicy(savedText(policy, MAX_TEXT_BYTES, decodeCommented)));
  }
  const given = givenWitnesses({ witnesses });
  const members = distinctWitnesses(given);
  if (members.length === 0 && threshold !== undefined) throw new FormatError('`threshold` needs `witnesses`');
  const needed =
    threshold === undefined ? members.length : parseThreshold(String(threshold), given.length, '`threshold`');
  return { logs: [], witnesses: members, quorum: { name: 'witnesses', threshold: needed, members } };
}

function wantedProtocol({ protocol, origin }: HeadOptions): string | undefined {
  if (protocol === undefined) return origin === undefined ? undefined : NAMED_LOG_FORMAT.name;
  if (PROTOCOL_NAMES.includes(protocol)) return protocol;
  throw new FormatError(`\`protocol\` is ${quote(protocol)}, expected one of ${PROTOCOL_NAMES.join(', ')}`);
}

export const parseMaxAge = (text: string | undefined, what: string): number | undefined =>
  text === undefined ? undefined : parseLongDuration(text, what);

export const policyOf = (options: HeadOptions): Policy =>
  readingOptions(() => {
    const policy = givenPolicy(options);
    const maxAgeMs = parseMaxAge(options.maxAge, '`maxAge`');
    if (maxAgeMs !== undefined && policy.quorum.threshold === 0)
      throw new FormatError(
        '`maxAge` is for cosignatures, so it needs `witnesses`, or a `policy` with a quorum',
      );
    return {
      ...policy,
      maxAgeMs,
      protocol: wantedProtocol(options),
      logs: trustedLogs(options, policy.logs),
    };
  });
