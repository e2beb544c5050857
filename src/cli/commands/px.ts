import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import type { Check } from '../../lib/checks.js';
import { parseHexKey } from '../../lib/crypto/primitives.js';
import { toBase64Url } from '../../lib/encoding.js';
import { InputError, within } from '../../lib/errors.js';
import { audit } from '../../lib/px/audit.js';
import { describeRootKey, PINNED_ROOT_KEY, parsePublicKey, verifyDocument } from '../../lib/px/document.js';
import { parseTime, verifySct } from '../../lib/px/sct.js';
import { MAX_JSON_BYTES } from '../../lib/text/json.js';
import { parseBaseUrl, parseDuration } from '../../lib/text/values.js';
import { readBytes, writeNewFile } from '../../system/files.js';
import { send } from '../../system/send.js';
import { jsonOption, once, timeoutOption } from '../options.js';
import type { Terminal } from '../terminal.js';

interface Options {
  rootKey: string;
  evidenceTime?: Date;
  json?: boolean;
}

type AuditFlags = Options & { registry: string; timeout: string } & Partial<
    Record<'sct' | 'canonicalHash' | 'previous' | 'logId' | 'out', string>
  >;

/** An unreachable registry must not look like a failed check to a script. */
const EXIT_STATUS = { pass: 0, pending: 0, fail: 1, unavailable: 2 };

const read = (file: string): Uint8Array => readBytes(file, MAX_JSON_BYTES);

const parseRootKey = (text: string): string =>
  toBase64Url((text.trim().length === 64 ? parseHexKey : parsePublicKey)(text.trim(), '--root-key'));

const subcommand = (px: Command, name: string, description: string): Command =>
  px
    .command(name)
    .description(description)
    .option('--root-key <key>', 'the Root key, as base64url or hex', parseRootKey, PINNED_ROOT_KEY)
    .addOption(jsonOption());

const withEvidenceTime = (command: Command): Command =>
  command.option('--evidence-time <time>', 'when the evidence was made, as ISO 8601', (text) =>
    parseTime(text.trim(), '--evidence-time'),
  );

function reportWithKey(checks: Check[], { rootKey, json }: Options, terminal: Terminal): void {
  if (!json) terminal.say(`Using ${describeRootKey(rootKey)}`, '');
  terminal.report(checks, json, { root_key: rootKey, root_key_pinned: rootKey === PINNED_ROOT_KEY });
}

const defineDocument = (px: Command, terminal: Terminal) =>
  subcommand(px, 'verify-document', 'check a Root-signed document')
    .argument('<file>')
    .action((file: string, flags: Options) => {
      const { checks } = within(file, () => verifyDocument(read(file), { rootKey: flags.rootKey }));
      reportWithKey(checks, flags, terminal);
    });

const defineSct = (px: Command, terminal: Terminal) =>
  withEvidenceTime(subcommand(px, 'verify-sct', 'check an SCT, offline'))
    .argument('<file>')
    .requiredOption('--trust-store <file>', "the registry's trust-store.json")
    .requiredOption('--canonical-hash <hex>', 'the hash of the evidence', once)
    .action((file: string, flags: Options & { trustStore: string; canonicalHash: string }) => {
      const { json: _, trustStore, ...options } = flags;
      reportWithKey(verifySct(read(file), read(trustStore), options).checks, flags, terminal);
    });

const defineAudit = (px: Command, terminal: Terminal) =>
  withEvidenceTime(subcommand(px, 'audit', 'check a registry, and write a JSON report'))
    .requiredOption('--registry <url>', 'where the registry is')
    .option('--sct <file>', 'also check this SCT and its inclusion', once)
    .option('--canonical-hash <hex>', 'the hash of the evidence, for --sct', once)
    .option('--previous <report>', 'check consistency with the tree head in an earlier report', once)
    .option('--log-id <id>', 'the log whose tree head to record, if nothing else names one', once)
    .option('--out <file>', 'write the report to this new file, and print a table instead')
    .addOption(timeoutOption())
    .action(async ({ registry, sct, previous, out, timeout, json, ...options }: AuditFlags) => {
      if (out !== undefined && existsSync(out))
        throw new InputError(`${out} already exists, and a report is never overwritten`);
      if (out !== undefined && !existsSync(dirname(out)))
        throw new InputError(`--out: there is no folder ${dirname(out)}`);
      const result = await audit(parseBaseUrl(registry, '--registry'), {
        ...options,
        sct: sct === undefined ? undefined : read(sct),
        previous: previous === undefined ? undefined : read(previous),
        timeoutMs: parseDuration(timeout, '--timeout'),
        send,
      });
      if (out !== undefined) writeNewFile(out, `${JSON.stringify(result, null, 2)}\n`);
      terminal.host.exitCode = EXIT_STATUS[result.result];
      if (out === undefined || json) terminal.printJson(result);
      else terminal.printChecks(result.checks);
      terminal.warn(`${result.result}, using ${describeRootKey(options.rootKey)}`);
    });

export function define(px: Command, terminal: Terminal): void {
  defineDocument(px, terminal);
  defineSct(px, terminal);
  defineAudit(px, terminal);
}
