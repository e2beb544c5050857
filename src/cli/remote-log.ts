// The flags with which `audit` and `collect` name one log, and where it is served.

import { type Command, Option } from 'commander';
import { KEY_BYTES } from '../lib/crypto/primitives.js';
import { InputError } from '../lib/errors.js';
import type { TrustedLog } from '../lib/protocols/protocol.js';
import { impliedOrigin } from '../lib/protocols/sigsum-v1/tree-head.js';
import { API_CHOICES, impliedProtocol, protocolNamed } from '../lib/protocols/table.js';
import { ORIGIN_IS_MISSING } from '../lib/protocols/tlog/bare-keys.js';
import { protocolOption, type TrustFlags, withLogKeys } from './trust.js';

export type LogFlags = TrustFlags & { logUrl?: string; api?: string };

export const withRemoteLog = (command: Command): Command =>
  withLogKeys(command)
    .option('--log-url <url>', "where to get the log's own head, and proofs (default: the policy's)")
    .addOption(
      protocolOption("default: tlog; sigsum/v1 for such a log's origin; sigsum/v0 for a bare key alone"),
    )
    .addOption(
      new Option('--api <name>', 'how a tlog is read (default: as its URL answers)').choices(API_CHOICES),
    );

export function oneLog(logs: TrustedLog[], { protocol: name, api, logUrl }: LogFlags) {
  const [first] = logs;
  // Only an Ed25519 key stands for a log by itself.
  if (logs.some(({ key, origin = key.name }) => origin === undefined && key.publicKey.length !== KEY_BYTES))
    throw new InputError(`--origin ${ORIGIN_IS_MISSING}`);
  const [origin, another] = new Set(logs.map((log) => log.origin ?? impliedOrigin(log.key)));
  if (!first || !origin || another !== undefined)
    throw new InputError('this takes one log; pick it with --origin or --log-key');
  const protocol = name === undefined ? impliedProtocol(first, api) : protocolNamed(name);
  if (api !== undefined && !protocol.apis) throw new InputError(`${protocol.name} has no --api to choose`);
  return protocol.logOf({ origin, keys: logs.map(({ key }) => key), url: logUrl ?? first.url, api });
}
