// The flags with which an auditor says whom to trust.

import { type Command, Option } from 'commander';
import { InputError } from '../lib/errors.js';
import type { TrustedLog } from '../lib/protocols/protocol.js';
import { NAMED_LOG_FORMAT, PROTOCOL_NAMES } from '../lib/protocols/table.js';
import { ctKeyFor, isCtListKey, parseCtListKey } from '../lib/protocols/tlog/ct.js';
import { isSameKey, type PublicKey, parseKey } from '../lib/public-key.js';
import { quote } from '../lib/text/quote.js';
import { type Policy, parsePolicy, parseThreshold } from '../lib/verify/policy.js';
import { distinctWitnesses, nameOfKey, type TrustedWitness } from '../lib/witnesses.js';
import { MIB, readSaved } from '../system/files.js';
import { collect } from './options.js';

export interface TrustOptions {
  logKey?: string[];
  origin?: string;
  witness?: string[];
  threshold?: string;
  policy?: string;
  protocol?: string;
}

export const withLogKeys = (command: Command): Command =>
  command
    .option('--log-key <key>', "the log's key, as hex, a vkey, or a CT log's in base64 (repeatable)", collect)
    .option('--origin <line>', 'the origin that a checkpoint must have');

export const protocolOption = (description: string) =>
  new Option('--protocol <name>', description).choices(PROTOCOL_NAMES);

function parseLogKey(text: string, origin: string | undefined): PublicKey {
  if (!isCtListKey(text)) return parseKey(text, '--log-key', 'log');
  if (origin === undefined) throw new InputError("--origin is missing: it is the CT log's submission URL");
  return ctKeyFor(origin, parseCtListKey(text, '--log-key'));
}

/** If a policy lists logs, the flags only choose among them. */
export function trustedLogs(
  { logKey = [], origin: given }: TrustOptions,
  fromPolicy: TrustedLog[] = [],
): TrustedLog[] {
  const keys = logKey.map((text) => parseLogKey(text, given));
  const origin = keys[logKey.findIndex(isCtListKey)]?.name ?? given;
  if (fromPolicy.length > 0) {
    const logs = fromPolicy.filter(
      (log) =>
        log.origin === (origin ?? log.origin) &&
        (keys.length === 0 || keys.some((key) => isSameKey(key, log.key))),
    );
    if (logs.length > 0) return logs;
    const origins = quote(fromPolicy.map((log) => log.origin).join(', '), 400);
    throw new InputError(
      `no log in the policy has that --origin and --log-key. A policy's origins are the names of its keys: ${origins}. ` +
        'For a log with another origin, leave the log lines out, and give --log-key and --origin',
    );
  }
  if (keys.length === 0) throw new InputError('--log-key is missing');
  // Keys of several names are several logs, and one must not sign for another.
  const several = new Set(keys.map(({ name }) => name)).size > 1;
  return keys.map((key) => ({ key, origin: origin ?? (several ? key.name : undefined) }));
}

export function parseWitness(text: string): TrustedWitness {
  const key = parseKey(text, '--witness', 'witness');
  return { name: nameOfKey(key), keys: [key] };
}

export function policyOf(options: TrustOptions): Policy {
  const { witness = [], threshold } = options;
  const protocol = options.protocol ?? (options.origin === undefined ? undefined : NAMED_LOG_FORMAT.name);
  if (options.policy !== undefined) {
    if (witness.length > 0 || threshold !== undefined)
      throw new InputError('--policy takes the place of --witness and --threshold');
    const policy = readSaved(options.policy, MIB, parsePolicy);
    return { ...policy, protocol, logs: trustedLogs(options, policy.logs) };
  }
  const members = distinctWitnesses(witness.map(parseWitness));
  if (members.length === 0 && threshold !== undefined) throw new InputError('--threshold needs --witness');
  const needed =
    threshold === undefined
      ? members.length
      : parseThreshold(threshold, Math.max(members.length, witness.length), '--threshold');
  return {
    protocol,
    logs: trustedLogs(options),
    witnesses: members,
    quorum: { name: 'witnesses', threshold: needed, members },
  };
}
