// From a verifier's options to the policy that they stand for.

import { FormatError, within } from '../errors.js';
import type { TrustedLog } from '../protocols/protocol.js';
import { NAMED_LOG_FORMAT, PROTOCOL_NAMES } from '../protocols/table.js';
import { isCtListKey } from '../protocols/tlog/ct.js';
import { isSameKey, parseKey } from '../public-key.js';
import { quote } from '../text/quote.js';
import { MAX_TEXT_BYTES, savedText } from '../text/saved.js';
import { readingOptions } from '../usage-error.js';
import { distinctWitnesses, nameOfKey, type TrustedWitness } from '../witnesses.js';
import { keyLines, parseLogKey } from './keys.js';
import { type Policy, parsePolicy, parseThreshold } from './policy.js';
import type { HeadOptions } from './types.js';

/** If a policy lists logs, the other options only choose among them. */
function trustedLogs({ logKeys = [], origin: given }: HeadOptions, fromPolicy: TrustedLog[]): TrustedLog[] {
  const lines = keyLines(logKeys, '`logKeys`');
  const keys = lines.map(({ line, what }) => parseLogKey(line, what, given));
  const origin = keys[lines.findIndex(({ line }) => isCtListKey(line))]?.name ?? given;
  if (fromPolicy.length > 0) {
    const logs = fromPolicy.filter(
      (log) =>
        log.origin === (origin ?? log.origin) &&
        (keys.length === 0 || keys.some((key) => isSameKey(key, log.key))),
    );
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

/** Everything but `protocol`, and the logs that are not in a policy. */
function givenPolicy({ policy, witnesses = [], threshold }: HeadOptions): Policy {
  if (policy !== undefined) {
    if (witnesses.length > 0 || threshold !== undefined)
      throw new FormatError('`policy` takes the place of `witnesses` and `threshold`');
    return within('`policy`', () => parsePolicy(savedText(policy, MAX_TEXT_BYTES)));
  }
  const given = keyLines(witnesses, '`witnesses`').map(({ line, what }) => parseWitness(line, what));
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

export const policyOf = (options: HeadOptions): Policy =>
  readingOptions(() => {
    const policy = givenPolicy(options);
    return { ...policy, protocol: wantedProtocol(options), logs: trustedLogs(options, policy.logs) };
  });
