// The flags with which an auditor says whom to trust, as the library's options.

import { existsSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { FormatError, InputError, UsageError } from '../lib/errors.js';
import { type CosignatureCheck, listCosignatures } from '../lib/protocols/cosignatures.js';
import { PROTOCOL_NAMES } from '../lib/protocols/formats.js';
import { MAX_TEXT_BYTES } from '../lib/text/saved.js';
import { hasFormOfKey } from '../lib/verify/trust.js';
import type { EvidenceOptions, HeadOptions } from '../lib/verify/types.js';
import { readBytes, readSaved } from '../system/files.js';
import { collect, once } from './options.js';

export interface TrustFlags {
  logKey?: string[];
  origin?: string;
  witness?: string[];
  threshold?: string;
  maxAge?: string;
  policy?: string;
  protocol?: string;
}

/** What the commands call the library's options and functions. */
const NAMES = new Map(
  Object.entries({
    policy: '--policy',
    logKeys: '--log-key',
    origin: '--origin',
    witnesses: '--witness',
    threshold: '--threshold',
    maxAge: '--max-age',
    leaf: '--leaf',
    leafHash: '--leaf-hash',
    submitterKeys: '--submitter-key',
    verifyHead: '`verify head`',
    verifyProof: '`verify proof`',
    verifyEvidence: '`verify evidence`',
  }),
);

export const withLogKeys = (command: Command): Command =>
  command
    .option(
      '--log-key <key>',
      "the log's key: a vkey, hex, base64 SPKI, or a PEM or OpenSSH .pub file (repeatable)",
      collect,
    )
    .option('--origin <line>', 'the origin that a checkpoint must have');

export const protocolOption = (description: string) =>
  new Option('--protocol <name>', description).choices(PROTOCOL_NAMES);

export const policyOption = (what: string) =>
  new Option('--policy <file>', `take ${what} from a tlog-policy or Sigsum policy file`).argParser(once);

export const maxAgeOption = () =>
  new Option('--max-age <time>', 'count only cosignatures that are so fresh, such as 1h or 30d');

export const cosignaturesAsJson = (checked: CosignatureCheck[] = []) =>
  listCosignatures(checked).map((each) => ({ ...each, time: String(each.time) }));

export const readKeyText = (file: string): string => readSaved(file, MAX_TEXT_BYTES, (text) => text);

/** A file that is named like a key must not replace it: the folder may contain a stranger's download. */
export function logKeyText(flag: string): string {
  const isFile = !hasFormOfKey(flag) && (/\.(pub|pem)$/.test(flag) || existsSync(flag));
  return isFile ? readKeyText(flag) : flag;
}

export const logOptions = ({ policy, logKey, origin }: TrustFlags): EvidenceOptions => ({
  policy: policy === undefined ? undefined : readBytes(policy, MAX_TEXT_BYTES),
  logKeys: logKey?.map(logKeyText),
  origin,
});

export const headOptions = (flags: TrustFlags): HeadOptions => ({
  ...logOptions(flags),
  witnesses: flags.witness,
  threshold: flags.threshold,
  maxAge: flags.maxAge,
  protocol: flags.protocol,
});

/** Calls the library, and makes its errors name flags and files. `file` is the one that is being verified. */
export function namingFlags<T>({ policy }: TrustFlags, call: () => T, file?: string): T {
  try {
    return call();
  } catch (error) {
    if (error instanceof UsageError) {
      const rename = (whole: string, name: string, colon: string) =>
        name === 'policy' && colon ? `${policy}:` : (NAMES.get(name)?.concat(colon) ?? whole);
      throw new InputError(error.message.replace(/`(\w+)`(:?)/g, rename));
    }
    throw error instanceof FormatError && file ? new InputError(`${file}: ${error.message}`) : error;
  }
}
