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

type Payloads = AuditReport['payloads'];

/** One document in place of another shows only as a payload under two names: now, or now and in the earlier report. */
function findMisplaced(payloads: Payloads, earlier: Payloads): Check[] {
  return Object.entries(payloads).flatMap(([name, payload]) => {
    const [first, before] = [payloads, earlier].map(
      (seen) => DOCUMENTS.find((each) => seen[each] === payload) ?? name,
    );
    if (first !== name)
      return failed(name, `it has the payload of ${first}; one is served in place of the other`);
    return before === name ? [] : failed(name, `in the earlier report, its payload was that of ${before}`);
  });
}

export async function auditDocuments(registry: Registry, rootKey: string, earlier: Payloads) {
  const documents: AuditReport['documents'] = [];
  const payloads: Payloads = {};
  let trustStore: TrustStore | undefined;
  for (const name of DOCUMENTS) {
    await registry.attempt(name, async () => {
      const bytes = await registry.bytes(name);
      documents.push({ name, sha256: digest(bytes) });
      const { check, payload } = openDocument(name, bytes, rootKey);
      if (payload !== undefined) payloads[name] = digest(canonicalJson(payload));
      if (name === TRUST_STORE && payload !== undefined) trustStore = readTrustStore(payload);
      registry.checks.push(check);
    });
  }
  const misplaced = findMisplaced(payloads, earlier);
  const caveat =
    'a payload does not name its document, so an older version, or a swap that no report predates, would pass';
  registry.checks.push(...misplaced, noted('documents', caveat));
  // As with the baseline, a swap keeps failing until it is mended.
  return { documents, trustStore, payloads: misplaced.length > 0 ? earlier : { ...earlier, ...payloads } };
}
