// What `audit` prints, and the evidence that it saves.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Audit, Pair } from '../../lib/audit/split-view.js';
import { toHex, toUtf8 } from '../../lib/encoding.js';
import { evidenceHead } from '../../lib/forks/evidence.js';
import { portableSha256 } from '../../lib/merkle/hash.js';
import { cannotWrite } from '../../system/files.js';
import type { Terminal } from '../terminal.js';
import { cosignaturesAsJson } from '../trust.js';

const VERDICTS = {
  consistent: 'Consistent: all who answered hold one history.',
  split_view: 'SPLIT VIEW: not all hold the same history.',
  bad_proof: "BAD PROOF: either a split view or a faulty reply. The log's signatures do not show which.",
  inconclusive: 'Inconclusive: no fork was seen, but not everything could be checked.',
};

export function printAudit({ verdict, views, pairs, checks }: Audit, terminal: Terminal): void {
  const shownRoot = (root: Uint8Array) => (terminal.isScreen ? `${toHex(root).slice(0, 16)}…` : toHex(root));
  const cells = views.map(({ name, state, head, detail }) => [
    name,
    state,
    String(head?.size ?? '-'),
    detail || (head ? shownRoot(head.root) : ''),
  ]);
  terminal.printTable([['SOURCE', 'STATE', 'SIZE', 'ROOT'], ...cells]);
  terminal.print('');
  terminal.printTable(pairs.map(({ names, result, detail }) => [names.join(' and '), result, detail]));
  if (pairs.length > 0) terminal.print('');
  terminal.printChecks(checks);
  terminal.say('', VERDICTS[verdict]);
}

export const auditAsJson = ({ verdict, views, pairs, checks }: Audit) => ({
  ok: verdict === 'consistent',
  verdict,
  views: views.map(({ head, cosignatures, ...view }) => ({
    ...view,
    head: head ? evidenceHead(head) : null,
    cosignatures: cosignaturesAsJson(cosignatures),
  })),
  pairs,
  checks,
});

export function saveEvidence(pairs: Pair[], folder: string): Set<string> {
  const files = pairs.flatMap(({ evidence }) => {
    if (!evidence) return [];
    // The name comes from the trees and the cosignatures, so a file is replaced only by one that shows as much.
    const trees = evidence.heads.map(({ size, root_hash }) => `${size}-${root_hash.slice(0, 8)}`).sort();
    const cosigned = toHex(portableSha256(toUtf8([...evidence.cosignatures].sort().join('\n')))).slice(0, 8);
    const file = join(folder, `evidence-${evidence.log_id.slice(0, 8)}-${trees.join('-')}-${cosigned}.json`);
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
  return new Set(files);
}
