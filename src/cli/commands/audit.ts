import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import { toHex } from '../../lib/encoding.js';
import { InputError } from '../../lib/errors.js';
import { type EvidenceRecord, evidenceHead, isSameEvidence } from '../../lib/forks/evidence.js';
import { advisedSource, asFlags } from '../../lib/protocols/advice.js';
import type { TrustedLog } from '../../lib/protocols/protocol.js';
import { impliedOrigin } from '../../lib/protocols/sigsum-v1/tree-head.js';
import { API_CHOICES, impliedProtocol, protocolNamed } from '../../lib/protocols/table.js';
import { distinctWitnesses, parseWitnessUrl } from '../../lib/protocols/witnesses.js';
import { parseDuration } from '../../lib/text/values.js';
import type { Policy } from '../../lib/verify/policy.js';
import { auditLog, type Pair } from '../../lib/verify/split-view.js';
import { parseWitness, policyOf } from '../../lib/verify/trust.js';
import { cannotWrite } from '../../system/files.js';
import { send } from '../../system/send.js';
import { collect, jsonOption, timeoutOption } from '../options.js';
import type { Terminal } from '../terminal.js';
import { logOptions, namingFlags, protocolOption, type TrustFlags, withLogKeys } from '../trust.js';

type Options = TrustFlags & {
  logUrl?: string;
  api?: string;
  evidenceDir: string;
  timeout: string;
  json?: boolean;
};

const VERDICTS = {
  consistent: 'Consistent: all who answered hold one history.',
  split_view: 'SPLIT VIEW: not all hold the same history.',
  bad_proof: "BAD PROOF: either a split view or a faulty reply. The log's signatures do not show which.",
  inconclusive: 'Inconclusive: no fork was seen, but not everything could be checked.',
};

function oneLog(logs: TrustedLog[], { protocol: name, api, logUrl }: Options) {
  const [first] = logs;
  const [origin, another] = new Set(logs.map((log) => log.origin ?? impliedOrigin(log.key)));
  if (!first || !origin || another !== undefined)
    throw new InputError('audit takes one log; pick it with --origin or --log-key');
  const protocol = name === undefined ? impliedProtocol(first, api) : protocolNamed(name);
  if (api !== undefined && !protocol.apis) throw new InputError(`${protocol.name} has no --api to choose`);
  return protocol.logOf({ origin, keys: logs.map(({ key }) => key), url: logUrl ?? first.url, api });
}

/** A policy that is made for verifying need not say where each witness is. */
function witnessesToAsk(policy: Policy, flags: string[]) {
  const flagged = flags.map((flag) => {
    const [key = '', url] = flag.split(/@(?=https?:\/\/)/);
    return { ...parseWitness(key, '--witness'), url };
  });
  const given = [...policy.witnesses, ...flagged].map(({ url, ...witness }) => ({
    ...witness,
    url: url && parseWitnessUrl(url, `the URL of ${witness.name}`),
  }));
  if (given.length === 0) throw new InputError('--witness is missing');
  const all = distinctWitnesses(given);
  const witnesses = all.filter(({ url }) => url !== undefined);
  const lacking = witnesses.length === 0 ? all[0] : flagged.find(({ url }) => url === undefined);
  if (lacking)
    throw new InputError(
      `the witness ${lacking.name} has no URL; write --witness KEY@URL, or add it to the policy`,
    );
  const leftOut = all.filter(({ url }) => url === undefined).map(({ name }) => name);
  return { witnesses, leftOut, repeated: all.filter(({ keys }) => keys.length > 1) };
}

function saveEvidence(pairs: Pair[], folder: string): string[] {
  const distinct: EvidenceRecord[] = [];
  for (const { evidence } of pairs) {
    if (evidence && !distinct.some((other) => isSameEvidence(other, evidence))) distinct.push(evidence);
  }
  return distinct.map((evidence) => {
    // The name comes from the two trees, so it can only replace a file about the same fork.
    const trees = evidence.heads.map(({ size, root_hash }) => `${size}-${root_hash.slice(0, 8)}`);
    const file = join(folder, `evidence-${evidence.log_id.slice(0, 8)}-${trees.join('-')}.json`);
    try {
      mkdirSync(folder, { recursive: true });
      writeFileSync(file, `${JSON.stringify(evidence, null, 2)}\n`);
    } catch (error) {
      throw new Error(
        `the evidence is not saved: ${cannotWrite(file, error).message}. Run this again with --evidence-dir`,
      );
    }
    return file;
  });
}

export const define = (command: Command, terminal: Terminal) =>
  withLogKeys(command)
    .option('--log-url <url>', "where to get the log's own head, and proofs")
    .addOption(
      protocolOption("default: tlog; sigsum/v1 for such a log's origin; sigsum/v0 for a hex --log-key"),
    )
    .addOption(new Option('--api <name>', 'how a tlog is read (default: tlog-tiles)').choices(API_CHOICES))
    .option('--witness <key@url>', "a witness's key (hex or a vkey) and its URL (repeatable)", collect)
    .option(
      '--policy <file>',
      'take the log and witnesses, with their URLs, from a tlog-policy or Sigsum policy file',
    )
    .option('--evidence-dir <folder>', 'where to write any evidence', '.')
    .addOption(timeoutOption())
    .addOption(jsonOption())
    .action(async (options: Options) => {
      const policy = namingFlags(options, () => policyOf(logOptions(options)));
      const { adapter: log, url } = oneLog(policy.logs, options);
      const { witnesses, leftOut, repeated } = witnessesToAsk(policy, options.witness ?? []);
      for (const name of leftOut)
        terminal.warn(`the witness ${name} has no URL in the policy, and is left out`);
      for (const { name, url } of repeated)
        if (url)
          terminal.warn(
            `the witness ${name} shares its key, name or URL with another that is given; it counts once, and is asked at ${url}`,
          );
      const limits = { send, timeoutMs: parseDuration(options.timeout, '--timeout') };
      const source = url === undefined ? undefined : advisedSource(log, url, limits, asFlags);
      const { verdict, views, pairs } = await auditLog(log, source, witnesses, limits);
      terminal.host.exitCode = verdict === 'consistent' ? 0 : 1;
      if (options.json) {
        const shown = views.map(({ head, ...view }) => ({ ...view, head: head ? evidenceHead(head) : null }));
        terminal.printJson({
          ok: verdict === 'consistent',
          verdict,
          log_id: log.id,
          views: shown,
          pairs,
          left_out: leftOut,
        });
      } else {
        const shownRoot = (root: Uint8Array) =>
          terminal.isScreen ? `${toHex(root).slice(0, 16)}…` : toHex(root);
        const cells = views.map(({ name, state, head, detail }) => [
          name,
          state,
          String(head?.size ?? '-'),
          head ? shownRoot(head.root) : detail,
        ]);
        terminal.printTable([['SOURCE', 'STATE', 'SIZE', 'ROOT'], ...cells]);
        terminal.print('');
        terminal.printTable(pairs.map(({ names, result, detail }) => [names.join(' and '), result, detail]));
        terminal.say('', VERDICTS[verdict]);
      }
      for (const file of saveEvidence(pairs, options.evidenceDir)) terminal.warn(`wrote ${file}`);
    });
