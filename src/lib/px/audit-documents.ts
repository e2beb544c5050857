// The registry's five documents. The Root key signs only a payload, and no published field says which document it is.
import { type Check, failed, noted } from '../checks.js';
import { canonicalJson, readTrustStore, type TrustStore } from './assumed.js';
import { openDocument } from './document.js';
import type { Registry } from './registry.js';
import { type AuditReport, digest } from './report.js';

const TRUST_STORE = 'trust-store.json';
const DOCUMENTS = [
  'operator.json',
  'policy.json',
  'fee-schedule.json',
  'registry-manifest.json',
  TRUST_STORE,
];

type Seen = Omit<AuditReport['documents'][number], 'sha256'>;

/** One document in place of another shows only as a payload under two names: now, or now and in the earlier report. */
function checkDistinct(documents: Seen[], earlier: Seen[]): Check[] {
  const failures = documents.flatMap(({ name, payload_sha256: payload }, index) => {
    const namesIn = (seen: Seen[]) =>
      seen.filter((each) => payload && each.payload_sha256 === payload).map((each) => each.name);
    const [twin] = namesIn(documents.slice(0, index));
    if (twin) return failed(name, `it has the payload of ${twin}; one is served in place of the other`);
    const before = namesIn(earlier);
    return before.length > 0 && !before.includes(name)
      ? failed(name, `in the earlier report, its payload was that of ${before[0]}`)
      : [];
  });
  const caveat =
    'a payload does not name its document, so an older version, or a swap before the earlier report, would pass';
  return failures.length > 0 ? failures : [noted('documents', caveat)];
}

export async function auditDocuments(registry: Registry, rootKey: string, earlier: Seen[]) {
  const documents: AuditReport['documents'] = [];
  let trustStore: TrustStore | undefined;
  for (const name of DOCUMENTS) {
    await registry.attempt(name, async () => {
      const bytes = await registry.bytes(name);
      const served = { name, sha256: digest(bytes) };
      documents.push(served);
      const { check, payload } = openDocument(name, bytes, rootKey);
      if (payload !== undefined) Object.assign(served, { payload_sha256: digest(canonicalJson(payload)) });
      if (name === TRUST_STORE && payload !== undefined) trustStore = readTrustStore(payload);
      registry.checks.push(check);
    });
  }
  registry.checks.push(...checkDistinct(documents, earlier));
  return { documents, trustStore };
}
