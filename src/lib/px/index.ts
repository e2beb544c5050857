export type { Check } from '../checks.js';
export { type AuditOptions, audit } from './audit.js';
export { type JsonInput, PINNED_ROOT_KEY, verifyDocument } from './document.js';
export type { AuditReport } from './report.js';
export { type SctOptions, verifySct } from './sct.js';
