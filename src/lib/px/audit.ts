import { type Check, failed, noted } from '../checks.js';
import { toBase64Url } from '../encoding.js';
import { FormatError, within } from '../errors.js';
import { isFalselyEmpty } from '../merkle/verify.js';
import { RequestError, type RequestOptions } from '../request.js';
import { quote } from '../text/quote.js';
import { readTreeHead, readTrustStore, type TrustStore } from './assumed.js';
import { type JsonInput, openDocument, PINNED_ROOT_KEY, parsePublicKey } from './document.js';
import { checkConsistency, checkInclusion, Registry } from './registry.js';
import {
  type AuditReport,
  digest,
  FORMAT,
  type LogHead,
  readBaseline,
  readEvidenceBlock,
  reported,
} from './report.js';
import { checkActive, checkSct, readSct, type Sct, type SctOptions } from './sct.js';

const TRUST_STORE = 'trust-store.json';
const DOCUMENTS = [
  'operator.json',
  'policy.json',
  'fee-schedule.json',
  'registry-manifest.json',
  TRUST_STORE,
];

export interface AuditOptions extends Partial<SctOptions>, Omit<RequestOptions, 'maxBytes'> {
  /** An SCT to check. It needs `canonicalHash`. */
  sct?: JsonInput;
  /** An earlier report, whose tree the log must extend. */
  previous?: JsonInput;
  /** The log whose tree head to record. Default: the SCT's, the earlier report's, or the only ACTIVE one. */
  logId?: string;
}

async function auditDocuments(registry: Registry, rootKey: string) {
  const documents: AuditReport['documents'] = [];
  let trustStore: TrustStore | undefined;
  for (const name of DOCUMENTS) {
    await registry.attempt(name, async () => {
      const bytes = await registry.bytes(name);
      documents.push({ name, sha256: digest(bytes) });
      const { check, payload } = openDocument(name, bytes, rootKey);
      if (name === TRUST_STORE && payload !== undefined) trustStore = readTrustStore(payload);
      registry.checks.push(check);
    });
  }
  return { documents, trustStore };
}

async function auditTree(
  registry: Registry,
  logId: string,
  { sct, earlier, optional }: { sct?: Sct; earlier?: LogHead; optional: boolean },
  now: Date,
) {
  const { checks } = registry;
  const head = await registry.attempt('tree head', async () => {
    const reply = await registry.json('px-tl/sth', { log_id: logId }).catch((error) => {
      if (!optional || !(error instanceof RequestError) || error.reply?.status !== 404) throw error;
      checks.push(noted('tree head', 'the registry does not serve this optional part'));
    });
    if (reply === undefined) return undefined;
    const read = readTreeHead(reply);
    if (isFalselyEmpty(read)) throw new FormatError("size 0 does not have the empty tree's root");
    return { ...read, logId };
  });
  if (!head) return { head, baseline: earlier };
  checks.push(
    noted(
      'tree head',
      `${quote(logId)} has size ${head.size}; unauthenticated, as its signature format is not published`,
    ),
  );
  if (sct)
    await registry.attempt('inclusion', async () =>
      checks.push(await checkInclusion(registry, sct, head, now)),
    );
  if (!earlier) return { head, baseline: head };
  await registry.attempt('consistency', async () =>
    checks.push(await checkConsistency(registry, logId, earlier, head)),
  );
  return { head, baseline: checks.at(-1)?.result === 'pass' ? head : earlier };
}

function readOptions({ sct: sctInput, canonicalHash, evidenceTime, previous, logId: chosen }: AuditOptions) {
  if (sctInput === undefined ? canonicalHash !== undefined || evidenceTime : canonicalHash === undefined)
    throw new FormatError(
      'an SCT needs its canonical hash, and a canonical hash or evidence time needs an SCT',
    );
  const sct =
    sctInput === undefined
      ? undefined
      : readSct(sctInput, { canonicalHash: canonicalHash ?? '', evidenceTime });
  const earlier =
    previous === undefined ? undefined : within('the earlier report', () => readBaseline(previous));
  const [logId, other] = new Set([chosen, sct?.log_id, earlier?.logId].filter((id) => id !== undefined));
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
  const { rootKey = PINNED_ROOT_KEY, now = new Date() } = options;
  parsePublicKey(rootKey, 'the Root key');
  const { sct, earlier, logId: named } = readOptions(options);
  const registry = new Registry(registryUrl, options);
  const { checks } = registry;

  const { documents, trustStore } = await auditDocuments(registry, rootKey);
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
  const tree =
    logId === undefined
      ? undefined
      : await auditTree(registry, logId, { sct, earlier, optional: named === undefined }, now);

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
    previous: earlier ? { sha256: digest(options.previous), tree_head: reported(earlier) } : null,
    tree_head: reported(tree?.head),
    baseline: reported(tree?.baseline),
    audit_evidence: health ? { status: 'attached, not verified', block: health.audit_evidence } : null,
  };
}
