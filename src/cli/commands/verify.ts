import type { Command } from 'commander';
import { evidenceHead, isFork } from '../../lib/forks/evidence.js';
import { MAX_JSON_BYTES } from '../../lib/text/json.js';
import { MAX_TEXT_BYTES } from '../../lib/text/saved.js';
import { checkEvidenceFile, checkHeadFile, checkProofFile } from '../../lib/verify/files.js';
import type { Findings } from '../../lib/verify/head.js';
import { collect, jsonOption, once } from '../options.js';
import type { Terminal } from '../terminal.js';
import {
  cosignaturesAsJson,
  headOptions,
  logOptions,
  maxAgeOption,
  namingFlags,
  policyOption,
  protocolOption,
  type TrustFlags,
  withLogKeys,
} from '../trust.js';
import { type LeafFlags, leafOptions, readInput } from '../verify-input.js';

type Flags = TrustFlags & LeafFlags & { json?: boolean };

const subcommand = (verify: Command, name: string, description: string): Command =>
  withLogKeys(
    verify.command(name).description(description).argument('<file>', 'the file, or - for standard input'),
  ).addOption(jsonOption());

const withWitnesses = (command: Command): Command =>
  command
    .addOption(protocolOption('accept only this kind of head'))
    .option('--witness <key>', "a witness's key, as hex or a vkey (repeatable)", collect)
    .option('--threshold <number>', 'how many of them must have cosigned (default: all)')
    .addOption(maxAgeOption())
    .addOption(policyOption('the logs, witnesses and quorum'));

/** The JSON has the head that the log has signed, also if another check has failed. */
function reportHead({ checks, opened, cosignatures }: Findings, { json }: Flags, terminal: Terminal): void {
  terminal.report(checks, json, {
    log_id: opened ? opened.log.id : null,
    head: opened ? evidenceHead(opened.head) : null,
    cosignatures: cosignaturesAsJson(cosignatures),
  });
}

const defineEvidence = (verify: Command, terminal: Terminal) =>
  subcommand(verify, 'evidence', 'check that a log has contradicted itself')
    .addOption(policyOption('the logs'))
    .option('--witness <key>', 'also check that this witness has cosigned both sides (repeatable)', collect)
    .action(async (file: string, flags: Flags) => {
      const options = { ...logOptions(flags), witnesses: flags.witness };
      const { name, bytes } = await readInput(file, MAX_JSON_BYTES, terminal.host);
      const { checks, verified } = namingFlags(flags, () => checkEvidenceFile(bytes, options), name);
      const facts = { log_id: verified?.logId ?? null, kind: verified?.kind ?? null };
      const verdict =
        verified && isFork(verified)
          ? `Verified. The log has contradicted itself${flags.witness ? ', and each given witness has cosigned both sides' : ''}.`
          : 'Verified, but this shows no fork: only that the log dated a smaller tree after a larger one.';
      terminal.report(checks, flags.json, facts, verdict);
    });

const defineHead = (verify: Command, terminal: Terminal) =>
  withWitnesses(
    subcommand(
      verify,
      'head',
      "check a cosigned checkpoint, a Sigsum log's head, or a witness's JSON of heads",
    ),
  ).action(async (file: string, flags: Flags) => {
    const options = headOptions(flags);
    const { name, bytes } = await readInput(file, MAX_JSON_BYTES, terminal.host);
    const findings = namingFlags(flags, () => checkHeadFile(bytes, options), name);
    reportHead(findings, flags, terminal);
  });

const defineProof = (verify: Command, terminal: Terminal) =>
  withWitnesses(
    subcommand(verify, 'proof', 'check a tlog-proof, a Sigsum proof, or a v0 leaf with its proof and head'),
  )
    .option('--leaf <file>', "a tlog entry's exact bytes, or the file that a Sigsum or v0 proof is for", once)
    .option(
      '--leaf-hash <hash>',
      'for a tlog-proof or v0 proof: its leaf hash instead, as hex or base64',
      once,
    )
    .option(
      '--submitter-key <key>',
      "for Sigsum: also check the submitter's signature; hex or an OpenSSH .pub file",
    )
    .action(async (file: string, flags: Flags) => {
      const trust = headOptions(flags);
      const { name, bytes } = await readInput(file, MAX_TEXT_BYTES, terminal.host);
      const options = { ...trust, ...leafOptions(flags, terminal) };
      const findings = namingFlags(flags, () => checkProofFile(bytes, options), name);
      reportHead(findings, flags, terminal);
    });

export function define(verify: Command, terminal: Terminal): void {
  defineHead(verify, terminal);
  defineProof(verify, terminal);
  defineEvidence(verify, terminal);
}
