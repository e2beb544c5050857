// The flags with which an auditor says whom to trust.
import type { Command } from 'commander';
import { InputError, MIB, readSaved } from '../files.js';
import { toHex } from '../formats/encoding.js';
import {
  isSameKey,
  type Policy,
  parsePolicy,
  parseThreshold,
  parseTrustedKey,
  type TrustedLog,
  type TrustedWitness,
} from '../formats/policy.js';
import { collect } from './options.js';

export interface TrustOptions {
  logKey?: string[];
  origin?: string;
  witness?: string[];
  threshold?: string;
  policy?: string;
}

export const withLogKeys = (command: Command): Command =>
  command
    .option('--log-key <key>', "the log's key, as hex or a vkey (repeatable)", collect)
    .option('--origin <line>', 'the origin that a checkpoint must have');

export function trustedLogs(
  { logKey = [], origin }: TrustOptions,
  fromPolicy: TrustedLog[] = [],
): TrustedLog[] {
  const given = logKey.map((text) => ({ key: parseTrustedKey(text, '--log-key', 'log'), origin }));
  const logs =
    given.length > 0 ? given : fromPolicy.filter((log) => origin === undefined || log.origin === origin);
  if (logs.length > 0) return logs;
  throw new InputError(
    fromPolicy.length > 0 ? 'no log in the policy has that --origin' : '--log-key is missing',
  );
}

/** Flags that repeat a key or a name stand for one witness, which counts once. */
function witnessesOf(flags: string[]): TrustedWitness[] {
  let witnesses: TrustedWitness[] = [];
  for (const flag of flags) {
    const [text = '', url] = flag.split(/@(?=https?:\/\/)/);
    const key = parseTrustedKey(text, '--witness', 'witness');
    const name = key.name ?? toHex(key.publicKey).slice(0, 16);
    const same = witnesses.filter(({ keys }) =>
      keys.some((other) => isSameKey(other, key) || other.name === name),
    );
    witnesses = witnesses.filter((witness) => !same.includes(witness));
    witnesses.push({ name, keys: [...same.flatMap(({ keys }) => keys), key], url: url ?? same[0]?.url });
  }
  return witnesses;
}

export function policyOf(options: TrustOptions): Policy {
  const { witness = [], threshold } = options;
  if (options.policy !== undefined) {
    if (witness.length > 0 || threshold !== undefined)
      throw new InputError('--policy takes the place of --witness and --threshold');
    const policy = readSaved(options.policy, MIB, parsePolicy);
    return { ...policy, logs: trustedLogs(options, policy.logs) };
  }
  const members = witnessesOf(witness);
  if (members.length === 0 && threshold !== undefined) throw new InputError('--threshold needs --witness');
  const needed =
    threshold === undefined
      ? members.length
      : parseThreshold(threshold, Math.max(members.length, witness.length), '--threshold');
  return {
    logs: trustedLogs(options),
    witnesses: members,
    quorum: { name: 'witnesses', threshold: needed, members },
  };
}
