// Heads and evidence in the JSON of a witness's API: one item, a page `{ items, next }`, or its items alone.

import * as v from 'valibot';
import { allPass, type Check, failed, isFailure, noted, passed } from '../checks.js';
import { FormatError, within } from '../errors.js';
import { evidenceHead, isFork } from '../forks/evidence.js';
import { sameTree } from '../merkle/hash.js';
import { describeTime, listCosignatures } from '../protocols/cosignatures.js';
import type { OpenedHead, TrustedLog } from '../protocols/protocol.js';
import type { TrustedWitness } from '../protocols/witnesses.js';
import { conform } from '../text/fields.js';
import { quote } from '../text/quote.js';
import { MAX_TEXT_BYTES, restoreUnsignedParts, savedText } from '../text/saved.js';
import { checkCosigners, checkEvidence, cosignedEvidenceSchema } from './evidence.js';
import { checkAsSaved, checkHead, describeHead, type Findings } from './head.js';
import type { Policy } from './policy.js';

const hasField = <Name extends string>(value: unknown, name: Name): value is Record<Name, unknown> =>
  typeof value === 'object' && value !== null && name in value;

/** The most that the API puts on a page. */
const MAX_ITEMS = 1000;

interface Item {
  checks: Check[];
  /** What to say of it in a list, if its checks pass. */
  summary: string;
  logId?: string;
}

function linesOf({ checks, summary }: Item, index: number): Check[] {
  const name = `item ${index + 1}`;
  if (allPass(checks)) return [passed(name, summary)];
  const failures = checks.filter(isFailure);
  return failures.map((failure) => ({ ...failure, name: `${name}: ${failure.name}` }));
}

/** What is noted of every item is said once. */
const sharedNotes = (items: Item[]): Check[] =>
  (items[0]?.checks ?? []).filter(
    ({ result, name, detail }, at) =>
      result === 'note' &&
      items.every(({ checks }) => checks[at]?.name === name && checks[at].detail === detail),
  );

function checksOfList(items: Item[], isPartial: boolean): Check[] {
  if (items.length === 0) return [failed('list', 'it is empty, so there is nothing to verify')];
  const checks = [...items.flatMap(linesOf), ...sharedNotes(items)];
  const logs = new Set(items.flatMap(({ logId }) => logId ?? []));
  if (logs.size > 1) checks.push(failed('list', `its items are of ${logs.size} logs, expected one`));
  if (isPartial) checks.push(noted('list', 'this is one page, and the witness has more'));
  return checks;
}

/** Checks one item, or a list of them, which passes only if it is not empty and they all do. */
function checkOneOrList<Checked extends Item>(
  value: unknown,
  check: (item: unknown) => Checked,
): { checks: Check[]; items: Checked[] } {
  const list = hasField(value, 'items') ? value.items : value;
  if (!Array.isArray(list)) {
    const item = check(value);
    return { checks: item.checks, items: [item] };
  }
  const stray = ['cosigned', 'head', 'heads'].find((name) => hasField(value, name));
  if (stray) throw new FormatError(`it has both items and ${stray}, and a list has only items`);
  if (list.length > 1 && list.every((item) => hasField(item, 'head')))
    throw new FormatError(`this lists ${list.length} logs; take one, from /api/v1/logs/<id>`);
  if (list.length > MAX_ITEMS) throw new FormatError(`the list has more than ${MAX_ITEMS} items`);
  const items = list.map((item, index) => within(`item ${index + 1}`, () => check(item)));
  return { checks: checksOfList(items, hasField(value, 'next') && value.next !== null), items };
}

const headSchema = v.object({
  cosigned: v.nullable(v.string()),
  size: v.string(),
  root_hash: v.string(),
  timestamp: v.nullish(v.string()),
});

const logSchema = v.object({ id: v.string(), head: v.nullable(headSchema) });

const UNSIGNED = 'the witness holds this head without signatures, as after a pin or an import';

/** The JSON's unsigned fields, and the head that they describe. */
type ServedHead = v.InferOutput<typeof headSchema> & { id?: string };

function parseServedHead(value: unknown): ServedHead {
  if (!hasField(value, 'head')) return conform(headSchema, value);
  const { id, head } = conform(logSchema, value);
  if (!head) throw new FormatError('head is null: the witness has no head of this log yet');
  return { ...head, id };
}

function mismatches(served: ServedHead, opened: OpenedHead): Check[] {
  const signed = { ...evidenceHead(opened.head), id: opened.log.id };
  return (['id', 'size', 'root_hash', 'timestamp'] as const)
    .filter((name) => served[name] !== undefined && served[name] !== signed[name])
    .map((name) =>
      failed(name, `the JSON says ${quote(String(served[name]))}, but the signed head has ${signed[name]}`),
    );
}

function checkServedHead(value: unknown, policy: Policy): Item & Findings {
  const served = parseServedHead(value);
  const { cosigned } = served;
  if (cosigned === null) return { checks: [failed('cosigned', `it is null: ${UNSIGNED}`)], summary: '' };
  const findings = within('cosigned', () =>
    checkAsSaved(savedText(cosigned, MAX_TEXT_BYTES), (text) => checkHead(text, policy)),
  );
  const { checks, opened, cosignatures = [] } = findings;
  if (!opened) return { checks, summary: '' };
  checks.push(...mismatches(served, opened));
  const times = listCosignatures(cosignatures).map(
    (each) => `; by ${each.witness} ${describeTime(each.time)}`,
  );
  return { ...findings, summary: describeHead(opened) + times.join(''), logId: opened.log.id };
}

/** A list holds no proofs, so only a second root for one size shows a fork. */
function checkOneHistory(bySize: OpenedHead[]): Check {
  const forked = bySize.find(({ head }, at) => {
    const next = bySize[at + 1]?.head;
    return next?.size === head.size && !sameTree(next, head);
  });
  return forked
    ? failed('consistency', `the list has two roots for size ${forked.head.size}: a fork`)
    : noted(
        'consistency',
        'NOT checked: these heads may lie on different branches. `audit --head` checks that',
      );
}

/** Of a list, `opened` is the largest head. */
export function checkServedHeads(value: unknown, policy: Policy): Findings {
  const { checks, items } = checkOneOrList(value, (item) => checkServedHead(item, policy));
  const heads = items.flatMap(({ opened }) => opened ?? []).sort((a, b) => Number(b.head.size - a.head.size));
  if (items.length > 1) checks.push(checkOneHistory(heads));
  const [opened, ...earlier] = heads;
  const { cosignatures } = items.find((item) => item.opened === opened) ?? {};
  return { checks, opened, earlier, cosignatures };
}

function checkServedRecord(value: unknown, logs: TrustedLog[], witnesses: TrustedWitness[]) {
  const record = conform(cosignedEvidenceSchema, value);
  for (const head of record.heads) head.signed = restoreUnsignedParts(savedText(head.signed, MAX_TEXT_BYTES));
  const checks = checkEvidence(record, logs);
  if (allPass(checks)) checks.push(...checkCosigners(record, logs, witnesses));
  const findings = checks.slice(record.heads.length).map(({ detail }) => detail);
  return { checks, summary: findings.join('; '), logId: record.log_id, kind: record.kind };
}

/** Of a list, `kind` is that of its first fork, if it has one. */
export function checkServedEvidence(value: unknown, logs: TrustedLog[], witnesses: TrustedWitness[]) {
  const { checks, items } = checkOneOrList(value, (item) => checkServedRecord(item, logs, witnesses));
  const gravest = items.find(isFork) ?? items[0];
  return { checks, verified: allPass(checks) ? gravest : undefined };
}
