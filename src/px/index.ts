export type { Check } from '../formats/check.js';
export { type AuditOptions, type AuditReport, audit } from './audit.js';
export { type JsonInput, PINNED_ROOT_KEY, verifyDocument } from './document.js';
export { type SctOptions, verifySct } from './sct.js';
