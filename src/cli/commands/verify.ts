import type { Command } from 'commander';
import { FormatError } from '../../lib/errors.js';
import { type EvidenceRecord, evidenceHead } from '../../lib/evidence.js';
import { conform } from '../../lib/text/fields.js';
import { MAX_JSON_BYTES, parseJson } from '../../lib/text/json.js';
import { restoreWireText } from '../../lib/text/saved.js';
import { evidenceSchema, verifyEvidence } from '../../lib/verify/evidence.js';
import { type Verification, verifyHead } from '../../lib/verify/head.js';
import { verifyProof } from '../../lib/verify/proof.js';
import { MIB, readSaved } from '../../system/files.js';
import { givenLeaf, type LeafOptions } from '../leaf.js';
import { collect, jsonOption } from '../options.js';
import type { Terminal } from '../terminal.js';
import { policyOf, protocolOption, type TrustOptions, trustedLogs, withLogKeys } from '../trust.js';

type Options = TrustOptions & LeafOptions & { json?: boolean };

const subcommand = (verify: Command, name: string, description: string): Command =>
  withLogKeys(verify.command(name).description(description).argument('<file>')).addOption(jsonOption());

const withWitnesses = (command: Command): Command =>
  command
    .addOption(protocolOption('accept only this kind of head'))
    .option('--witness <key>', "a witness's key, as hex or a vkey (repeatable)", collect)
    .option('--threshold <number>', 'how many of them must have cosigned (default: all)')
    .option(
      '--policy <file>',
      'take the logs, witnesses and quorum from a tlog-policy or Sigsum policy file',
    );

function verifyFile(
  file: string,
  json: boolean | undefined,
  terminal: Terminal,
  verify: (text: string) => Verification,
): void {
  const { checks, opened } = readSaved(file, MIB, (text) => verify(restoreWireText(text)));
  terminal.report(checks, json, {
    log_id: opened ? opened.log.id : null,
    head: opened ? evidenceHead(opened.head) : null,
  });
}

function parseEvidence(text: string): EvidenceRecord {
  const value = parseJson(text);
  if (typeof value === 'object' && value !== null && 'items' in value)
    throw new FormatError('this is a list; save one of its items, such as …/evidence/1');
  return conform(evidenceSchema, value);
}

const defineEvidence = (verify: Command, terminal: Terminal) =>
  subcommand(verify, 'evidence', 'check that a log has contradicted itself').action(
    (file: string, options: Options) => {
      const logs = trustedLogs(options);
      terminal.report(verifyEvidence(readSaved(file, MAX_JSON_BYTES, parseEvidence), logs), options.json);
    },
  );

const defineHead = (verify: Command, terminal: Terminal) =>
  withWitnesses(subcommand(verify, 'head', "check a cosigned checkpoint, or a Sigsum log's head")).action(
    (file: string, options: Options) => {
      const policy = policyOf(options);
      verifyFile(file, options.json, terminal, (text) => verifyHead(text, policy));
    },
  );

const defineProof = (verify: Command, terminal: Terminal) =>
  withWitnesses(
    subcommand(verify, 'proof', 'check a tlog-proof, a Sigsum proof, or a v0 leaf with its proof and head'),
  )
    .option('--leaf <file>', "a tlog entry's exact bytes, or the file that a Sigsum proof is for")
    .option('--leaf-hash <hash>', 'for a tlog-proof: its leaf hash instead, as hex or base64')
    .option(
      '--submitter-key <key>',
      "for Sigsum: also check the submitter's signature; hex or an OpenSSH .pub file",
    )
    .action((file: string, options: Options) => {
      const [policy, given] = [policyOf(options), givenLeaf(options)];
      verifyFile(file, options.json, terminal, (text) => verifyProof(text, policy, given));
    });

export function define(verify: Command, terminal: Terminal): void {
  defineHead(verify, terminal);
  defineProof(verify, terminal);
  defineEvidence(verify, terminal);
}
