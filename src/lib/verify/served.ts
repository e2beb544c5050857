// Heads and evidence in the JSON that a witness's API serves.

import * as v from 'valibot';
import { type Check, failed, noted } from '../checklist.js';
import { FormatError, within } from '../errors.js';
import { evidenceHead } from '../forks/evidence.js';
import { sameTree } from '../merkle/hash.js';
import type { OpenedHead, TrustedLog } from '../protocols/protocol.js';
import { conform } from '../text/fields.js';
import { quote } from '../text/quote.js';
import { MAX_TEXT_BYTES, restoreUnsignedParts, savedText } from '../text/saved.js';
import { evidenceSchema, verifyEvidence } from './evidence.js';
import { checkAsSaved, checkHead, describeHead, type Findings } from './head.js';
import { hasField } from './kind.js';
import { checkOneOrList, type Item } from './list.js';
import type { Policy } from './policy.js';

const headSchema = v.object({
  cosigned: v.nullable(v.string()),
  size: v.string(),
  root_hash: v.string(),
  timestamp: v.nullish(v.string()),
});

const logSchema = v.object({ id: v.string(), head: v.nullable(headSchema) });

const UNSIGNED = 'the witness holds this head without signatures, as after a pin or an import';

type Claims = v.InferOutput<typeof headSchema> & { id?: string };

function claimsIn(value: unknown): Claims {
  if (!hasField(value, 'head')) return conform(headSchema, value);
  const { id, head } = conform(logSchema, value);
  if (!head) throw new FormatError('head is null: the witness has no head of this log yet');
  return { ...head, id };
}

function falseClaims(claims: Claims, opened: OpenedHead): Check[] {
  const signed = { ...evidenceHead(opened.head), id: opened.log.id };
  return (['id', 'size', 'root_hash', 'timestamp'] as const)
    .filter((name) => claims[name] !== undefined && claims[name] !== signed[name])
    .map((name) =>
      failed(name, `the JSON says ${quote(String(claims[name]))}, but the signed head has ${signed[name]}`),
    );
}

function checkServedHead(value: unknown, policy: Policy): Item & Findings {
  const claims = claimsIn(value);
  const { cosigned } = claims;
  const { checks, opened }: Findings =
    cosigned === null
      ? { checks: [failed('cosigned', `it is null: ${UNSIGNED}`)] }
      : within('cosigned', () =>
          checkAsSaved(savedText(cosigned, MAX_TEXT_BYTES), (text) => checkHead(text, policy)),
        );
  if (!opened) return { checks, summary: '', logId: undefined };
  const all = [...checks, ...falseClaims(claims, opened)];
  return { checks: all, opened, summary: describeHead(opened), logId: opened.log.id };
}

/** Of a list, `opened` is the largest head. */
export function checkServedHeads(value: unknown, policy: Policy): Findings {
  const { checks, items } = checkOneOrList(value, (item) => checkServedHead(item, policy));
  const heads = items.flatMap(({ opened }) => opened ?? []);
  const [opened] = heads.sort((a, b) => Number(b.head.size - a.head.size));
  if (items.length <= 1) return { checks, opened };
  const forked = heads.find(({ head }, at) => {
    const next = heads[at + 1]?.head;
    return next?.size === head.size && !sameTree(next, head);
  });
  if (forked)
    return {
      checks: [
        ...checks,
        failed('consistency', `the list has two roots for size ${forked.head.size}: a fork`),
      ],
      opened,
    };
  const caveat = noted('consistency', 'not checked: a list holds no proof that one head extends another');
  return { checks: [...checks, caveat], opened };
}

function checkServedRecord(value: unknown, logs: TrustedLog[]): Item {
  const record = conform(evidenceSchema, value);
  for (const head of record.heads) head.signed = restoreUnsignedParts(savedText(head.signed, MAX_TEXT_BYTES));
  const checks = verifyEvidence(record, logs);
  return { checks, summary: checks.at(-1)?.detail ?? '', logId: record.log_id };
}

export function checkServedEvidence(value: unknown, logs: TrustedLog[]): Pick<Item, 'checks' | 'logId'> {
  const { checks, items } = checkOneOrList(value, (item) => checkServedRecord(item, logs));
  return { checks, logId: items[0]?.logId };
}
