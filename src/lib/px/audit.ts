import { type Check, failed, noted } from '../checks.js';
import { toBase64Url } from '../encoding.js';
import { FormatError, within } from '../errors.js';
import type { RequestOptions } from '../request.js';
import { quote } from '../text/quote.js';
import { auditDocuments } from './audit-documents.js';
import { auditTree, fetchTreeHead } from './audit-tree.js';
import { type JsonInput, PINNED_ROOT_KEY, parsePublicKey } from './document.js';
import { checkPxOptions } from './options.js';
import { Registry } from './registry.js';
import {
  type AuditReport,
  digest,
  FORMAT,
  readEarlierReport,
  readEvidenceBlock,
  reported,
  reportedLeaves,
} from './report.js';
import { checkActive, checkSct, isSctSigned, promisedLeaf, readSct, type SctOptions } from './sct.js';

export interface AuditOptions extends Partial<SctOptions>, Omit<RequestOptions, 'maxBytes'> {
  /** An SCT to check. It needs `canonicalHash`. */
  sct?: JsonInput;
  /** An earlier report, whose tree the log must extend, and whose pending SCTs are checked again. */
  previous?: JsonInput;
  /** The log whose tree head to record. Default: the SCT's, the earlier report's, or the only ACTIVE one. */
  logId?: string;
}

function readOptions({ sct: sctInput, canonicalHash, evidenceTime, previous, logId: chosen }: AuditOptions) {
  if (sctInput === undefined ? canonicalHash !== undefined || evidenceTime : canonicalHash === undefined)
    throw new FormatError(
      'an SCT needs its canonical hash, and a canonical hash or evidence time needs an SCT',
    );
  const sct = sctInput === undefined ? undefined : readSct(sctInput, { canonicalHash, evidenceTime });
  const earlier =
    previous === undefined ? undefined : within('the earlier report', () => readEarlierReport(previous));
  const [logId, other] = new Set(
    [chosen, sct?.log_id, earlier?.baseline.logId].filter((id) => id !== undefined),
  );
  if (logId !== undefined && other !== undefined)
    throw new FormatError(`an audit covers one log, but was given both ${quote(logId)} and ${quote(other)}`);
  return { sct, earlier, logId };
}

function worstResult(checks: Check[]): AuditReport['result'] {
  const results = new Set(checks.map(({ result }) => result));
  return (['fail', 'unavailable', 'pending'] as const).find((bad) => results.has(bad)) ?? 'pass';
}

/** Runs the whole published procedure. Only bad options throw; whatever the registry does goes into the report. */
export async function audit(registryUrl: string, options: AuditOptions = {}): Promise<AuditReport> {
  checkPxOptions(options);
  const { rootKey = PINNED_ROOT_KEY, now = new Date() } = options;
  parsePublicKey(rootKey, 'the Root key');
  const { sct, earlier, logId: named } = readOptions(options);
  const registry = new Registry(registryUrl, options);
  const { checks } = registry;

  const { documents, payloads, trustStore } = await auditDocuments(
    registry,
    rootKey,
    earlier?.payloads ?? {},
  );
  const logs = trustStore?.logs ?? [];
  const active = logs.filter(({ status }) => status === 'ACTIVE');
  const logId = named ?? (active.length === 1 ? active[0]?.log_id : undefined);
  const listed = logs.filter(({ log_id }) => log_id === logId);
  if (sct) await registry.attempt('SCT signature', () => checks.push(...checkSct(sct, trustStore, now)));
  else if (trustStore && logId !== undefined) checks.push(checkActive('log', logId, listed));
  else if (logs.length > 0 && active.length === 0)
    checks.push(failed('log', 'no log in the trust store is ACTIVE'));

  if (logId === undefined)
    checks.push(
      noted('tree head', `not fetched: no log was named, and ${active.length} are known to be ACTIVE`),
    );
  const head =
    logId === undefined
      ? undefined
      : await registry.attempt('tree head', () => fetchTreeHead(registry, logId, named === undefined));
  const given = sct && promisedLeaf(sct);
  const promised = (earlier?.pending ?? []).concat(given ?? []);
  const { baseline, pending } = head
    ? await auditTree(registry, head, earlier?.baseline, promised, now)
    : { baseline: earlier?.baseline, pending: promised };

  const health = await registry.attempt('audit_evidence', async () =>
    readEvidenceBlock(await registry.json('px-tl/registry-health')),
  );
  if (health) checks.push(noted('audit_evidence', 'attached, not verified'));

  return {
    format: FORMAT,
    result: worstResult(checks),
    checked_at: now.toISOString(),
    registry: registry.url,
    root_key: rootKey,
    root_key_pinned: rootKey === PINNED_ROOT_KEY,
    checks,
    documents,
    payloads,
    sct: sct
      ? {
          log_id: sct.log_id,
          issuer_id: sct.issuer_id,
          leaf_hash: toBase64Url(sct.leaf_hash),
          timestamp_utc: sct.timestamp_utc.toISOString(),
          canonical_hash: sct.canonicalHash,
          evidence_time: sct.evidenceTime?.toISOString() ?? null,
          sha256: digest(options.sct),
        }
      : null,
    previous: earlier ? { sha256: digest(options.previous), tree_head: reported(earlier.baseline) } : null,
    tree_head: reported(head),
    baseline: reported(baseline),
    // The registry is not held to an SCT that it may never have issued.
    pending: reportedLeaves(pending.filter((leaf) => leaf !== given || isSctSigned(checks))),
    audit_evidence: health ? { status: 'attached, not verified', block: health.audit_evidence } : null,
  };
}
