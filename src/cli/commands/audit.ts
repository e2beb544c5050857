import type { Command } from 'commander';
import { auditViews } from '../../lib/audit/split-view.js';
import { cosignersOf, fetchViews, viewsOfFile } from '../../lib/audit/views.js';
import { InputError } from '../../lib/errors.js';
import { advisedSource, asFlags } from '../../lib/protocols/advice.js';
import { isSameWitness } from '../../lib/protocols/witnesses.js';
import { MAX_JSON_BYTES } from '../../lib/text/json.js';
import { parseDuration } from '../../lib/text/values.js';
import { parseMaxAge, policyOf } from '../../lib/verify/trust.js';
import { send } from '../../system/send.js';
import { auditAsJson, printAudit, saveEvidence } from '../audit/report.js';
import { auditedWitnesses } from '../audit/witnesses.js';
import { collect, jsonOption, once, timeoutOption } from '../options.js';
import { type LogFlags, oneLog, withRemoteLog } from '../remote-log.js';
import type { Terminal } from '../terminal.js';
import { logOptions, maxAgeOption, namingFlags, policyOption } from '../trust.js';
import { readInput } from '../verify-input.js';

type Flags = LogFlags & { head?: string; evidenceDir: string; timeout: string; json?: boolean };

async function audit(flags: Flags, terminal: Terminal): Promise<void> {
  const listed = namingFlags(flags, () => policyOf(logOptions(flags)));
  const { adapter: log, url } = oneLog(listed.logs, flags);
  const { distinct, trusted } = auditedWitnesses(listed.witnesses, flags.witness ?? [], terminal);
  const asked = distinct.filter((witness) => witness.url !== undefined);
  if (asked.length === 0 && url === undefined)
    throw new InputError(
      `the witness ${distinct[0]?.name} has no URL; write --witness KEY@URL, or add it to the policy`,
    );
  const policy = { ...listed, witnesses: trusted, maxAgeMs: parseMaxAge(flags.maxAge, '--max-age') };
  const file =
    flags.head === undefined ? undefined : await readInput(flags.head, MAX_JSON_BYTES, terminal.host);
  const given = file && namingFlags(flags, () => viewsOfFile(file.bytes, log, policy), file.name);

  const limits = { send, timeoutMs: parseDuration(flags.timeout, '--timeout') };
  const source =
    url === undefined ? undefined : advisedSource(log, url, limits, asFlags, flags.api === undefined);
  const fetched = await fetchViews({ log, source }, asked, policy, limits);
  for (const [index, view] of fetched.ofWitnesses.entries())
    if (view.state === 'no_head') view.detail += asked[index]?.adviceOn404;
  const result = await auditViews(log, source, { ...fetched, ...given }, policy);

  const cosigners = result.views.flatMap(cosignersOf);
  const leftOut = distinct
    .filter(
      (witness) => !asked.includes(witness) && !cosigners.some((other) => isSameWitness(other, witness)),
    )
    .map(({ name }) => name);
  for (const name of leftOut) terminal.warn(`the witness ${name} has no URL, and is left out`);
  terminal.host.exitCode = result.verdict === 'consistent' ? 0 : 1;
  if (flags.json) terminal.printJson({ ...auditAsJson(result), log_id: log.id, left_out: leftOut });
  else printAudit(result, terminal);
  for (const saved of saveEvidence(result.pairs, flags.evidenceDir)) terminal.warn(`wrote ${saved}`);
}

export const define = (command: Command, terminal: Terminal) =>
  withRemoteLog(command)
    .option(
      '--witness <key@url>',
      "a witness's key (hex or a vkey), or its name in the policy, and its monitoring prefix (repeatable)",
      collect,
    )
    .addOption(policyOption('the log, witnesses and quorum'))
    .option('--head <file>', "also compare this head, or a witness's history; - is standard input", once)
    .addOption(maxAgeOption())
    .option('--evidence-dir <folder>', 'where to write any evidence', '.')
    .addOption(timeoutOption())
    .addOption(jsonOption())
    .action((flags: Flags) => audit(flags, terminal));
