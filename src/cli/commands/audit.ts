import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { toHex } from '../../lib/encoding/hex.js';
import { InputError } from '../../lib/errors.js';
import { type EvidenceRecord, evidenceHead, isSameEvidence } from '../../lib/evidence.js';
import type { LogAdapter } from '../../lib/log.js';
import type { TrustedLog } from '../../lib/protocols/protocol.js';
import { impliedOrigin } from '../../lib/protocols/sigsum-v1/origin.js';
import { BARE_KEY_FORMAT, formatNamed, NAMED_LOG_FORMAT } from '../../lib/protocols/table.js';
import { parseBaseUrl, parseDuration } from '../../lib/text/values.js';
import { auditLog, type Pair } from '../../lib/verify/split-view.js';
import { send } from '../../system/send.js';
import { collect, jsonOption, timeoutOption } from '../options.js';
import type { Terminal } from '../terminal.js';
import { parseWitness, policyOf, protocolOption, type TrustOptions, withLogKeys } from '../trust.js';

type Options = TrustOptions & {
  logUrl?: string;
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

function oneLog(logs: TrustedLog[], protocol: string | undefined): LogAdapter {
  const isNamed = (logs[0]?.origin ?? logs[0]?.key.name) !== undefined;
  const implied = isNamed ? NAMED_LOG_FORMAT : BARE_KEY_FORMAT;
  const format = protocol === undefined ? implied : formatNamed(protocol);
  const [origin, another] = new Set(logs.map((log) => log.origin ?? impliedOrigin(log.key)));
  const keys = logs.map(({ key }) => key);
  const log = origin && another === undefined ? format.logOf(origin, keys) : undefined;
  if (!log) throw new InputError('audit takes one log; pick it with --origin or --log-key');
  return log;
}

function saveEvidence(pairs: Pair[], folder: string): string[] {
  const distinct: EvidenceRecord[] = [];
  for (const { evidence } of pairs) {
    if (evidence && !distinct.some((other) => isSameEvidence(other, evidence))) distinct.push(evidence);
  }
  return distinct.map((evidence) => {
    // Named by its trees, so that it can only replace a file that proves the same.
    const trees = evidence.heads.map(({ size, root_hash }) => `${size}-${root_hash.slice(0, 8)}`);
    const file = join(folder, `evidence-${evidence.log_id.slice(0, 8)}-${trees.join('-')}.json`);
    mkdirSync(folder, { recursive: true });
    writeFileSync(file, `${JSON.stringify(evidence, null, 2)}\n`);
    return file;
  });
}

export const define = (command: Command, terminal: Terminal) =>
  withLogKeys(command)
    .option('--log-url <url>', "where to get the log's own head, and proofs")
    .addOption(protocolOption('default: tlog, or sigsum/v0 for a hex --log-key'))
    .option('--witness <key@url>', "a witness's key (hex or a vkey) and its URL (repeatable)", collect)
    .option('--policy <file>', 'take the log and witnesses, with their URLs, from a tlog-policy file')
    .option('--evidence-dir <folder>', 'where to write any evidence', '.')
    .addOption(timeoutOption())
    .addOption(jsonOption())
    .action(async (options: Options) => {
      const policy = policyOf({ ...options, witness: [] });
      for (const flag of options.witness ?? []) {
        const [key = '', url] = flag.split(/@(?=https?:\/\/)/);
        policy.witnesses.push({ ...parseWitness(key), url });
      }
      const log = oneLog(policy.logs, options.protocol);
      const logUrl = options.logUrl ?? policy.logs[0]?.url;
      if (policy.witnesses.length === 0) throw new InputError('--witness is missing');
      const witnesses = policy.witnesses.map((witness) => {
        if (witness.url === undefined)
          throw new InputError(
            `the witness ${witness.name} has no URL; write --witness KEY@URL, or add it to the policy`,
          );
        return { ...witness, url: parseBaseUrl(witness.url, `the URL of ${witness.name}`) };
      });
      const { verdict, views, pairs } = await auditLog(
        log,
        logUrl && parseBaseUrl(logUrl, "the log's URL"),
        witnesses,
        {
          send,
          timeoutMs: parseDuration(options.timeout, '--timeout'),
        },
      );
      terminal.host.exitCode = verdict === 'consistent' ? 0 : 1;
      if (options.json) {
        const shown = views.map(({ head, ...view }) => ({ ...view, head: head ? evidenceHead(head) : null }));
        terminal.printJson({
          ok: verdict === 'consistent',
          verdict,
          log_id: log.id,
          views: shown,
          pairs,
        });
      } else {
        const cells = views.map(({ name, state, head, detail }) => [
          name,
          state,
          String(head?.size ?? '-'),
          head ? toHex(head.root) : detail,
        ]);
        terminal.printTable([['SOURCE', 'STATE', 'SIZE', 'ROOT'], ...cells]);
        terminal.print('');
        terminal.printTable(pairs.map(({ names, result, detail }) => [names.join(' and '), result, detail]));
        terminal.print('', VERDICTS[verdict]);
      }
      for (const file of saveEvidence(pairs, options.evidenceDir)) terminal.warn(`wrote ${file}`);
    });
