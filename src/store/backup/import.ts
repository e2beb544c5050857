// Carries a file's items into the store. What becomes of each head is for witness/adopt.ts to say.
import { createHash, type Hash } from 'node:crypto';
import { formatNamed } from '../../lib/protocols/formats.js';
import { quote } from '../../lib/text/quote.js';
import { MIB } from '../../system/files.js';
import { type Adoption, adopt, type Candidate, checkAdoption } from '../../witness/adopt.js';
import { exclusiveKeysOf } from '../../witness/bindings.js';
import type { CosignedHead } from '../../witness/store.js';
import type { Block } from '../records.js';
import type { HeadItem, ImportContext, Item } from './items.js';
import { checkMayUnblock, type ExportSource } from './retirement.js';

/** Logs to write at once, so that they share their syncs. */
const BATCH = 256;
const BATCH_BYTES = 8 * MIB;

/** How much of a batch an item fills. */
function shareOfBatch(item: Item): number {
  const bytes =
    item.type === 'head'
      ? [...item.history, item.head].reduce((sum, { signed }) => sum + signed.length, 0)
      : JSON.stringify(item).length;
  return Math.max(1 / BATCH, bytes / BATCH_BYTES);
}

class Conflict extends Error {}

const conflict = (id: string, problem: string) => new Conflict(`conflict for the log ${id}: ${problem}`);

interface ImportTarget extends ImportContext {
  /** Whether a head without our cosignature may follow one that is stored or pinned. */
  unproven: boolean;
}

type Warn = (message: string) => void;

function candidateOf(
  { id, head, history, fromOwnExport, hadOurCosignature }: HeadItem,
  { configured, unproven }: ImportTarget,
): Candidate {
  return {
    id,
    head,
    history,
    pin: configured.get(id)?.trustedHead,
    fromOwnExport,
    needsNoProof: unproven || hadOurCosignature,
  };
}

const nameOf = ({ id }: HeadItem, { configured }: ImportContext): string => configured.get(id)?.name ?? id;

function throwIfRefused(name: string, { head }: HeadItem, adoption: Adoption): void {
  if (adoption.kind === 'bad_empty_root') throw conflict(name, "size 0 does not have the empty tree's root");
  if (adoption.kind === 'conflict')
    throw conflict(
      name,
      `at size ${adoption.size} we hold or have pinned the root ${adoption.ours}, and the file ${adoption.theirs}`,
    );
  if (adoption.kind === 'unproven')
    throw conflict(
      name,
      `nothing proves that size ${head.size} extends our size ${adoption.from}. If you know that it does, pass --unproven`,
    );
}

/** Whether we cosigned a smaller tree after the file's store had cosigned its head. */
const cosignedUnawareOf = (last: CosignedHead | undefined, { head, history }: HeadItem): boolean =>
  !!last?.cosignature &&
  head.cosignature !== '' &&
  last.cosignedAt >= head.cosignedAt &&
  ![...history, head].some(({ size }) => size === last.size);

/** Safety rule 4 applies to a key that has moved here, too. */
function bindingsOf(item: Item, { configured }: ImportContext): { key_hash: string; log_id: string }[] {
  if (item.type === 'binding') return [item];
  if (item.type !== 'head') return [];
  const { id, head } = item;
  const log = configured.get(id);
  const { exclusiveKeyOf } = formatNamed(head.protocol);
  const keys =
    exclusiveKeyOf && head.cosignature ? [exclusiveKeyOf(head.cosignature)] : log && exclusiveKeysOf(log);
  return (keys ?? []).map((keyHash) => ({ key_hash: keyHash, log_id: id }));
}

/** Safety rule 14: a list that was read before the import must not choose the key for the file's head. */
async function checkListedKeys(
  { id, log, isSwitchedOff }: Extract<Item, { type: 'log' }>,
  { store, configured, switchedOff }: ImportContext,
): Promise<void> {
  if (configured.has(id) || (log.vkeys.length === 0 && switchedOff.has(id))) return;
  if ((await store.logs.everyKey(id)).every((vkey) => log.vkeys.includes(vkey))) return;
  if (isSwitchedOff)
    throw conflict(
      quote(log.origin),
      'the file has it switched off, and this store has a key for it. Give it a table with enabled = false, as `log disable` does',
    );
  if ((await store.logs.configuredKeys(id)).vkeys.length === 0)
    throw conflict(
      quote(log.origin),
      'this store has it under a key that the file does not give. Name the right key in a [[log]] table',
    );
}

/** Throws unless all heads are sound. It writes nothing. */
export async function checkAll(target: ImportTarget, items: AsyncIterable<Item>) {
  const { store } = target;
  const owners = new Map<string, string>();
  const logs = new Set<string>();
  let origin: ExportSource | undefined;
  for await (const item of items) {
    if (item.type === 'header') origin = item;
    for (const binding of bindingsOf(item, target)) {
      const owner =
        owners.get(binding.key_hash) ?? (await store.boundLog(binding.key_hash)) ?? binding.log_id;
      if (owner !== binding.log_id)
        throw conflict(
          binding.log_id,
          `its key, or our key for it, has served the log ${owner}, and may serve no other`,
        );
      owners.set(binding.key_hash, owner);
    }
    if (item.type === 'log') await checkListedKeys(item, target);
    if (item.type !== 'head') continue;
    if (logs.has(item.id)) throw conflict(item.id, 'the file has two heads for it');
    logs.add(item.id);
    throwIfRefused(nameOf(item, target), item, await checkAdoption(store, candidateOf(item, target)));
  }
  return origin;
}

async function writeAll(target: ImportTarget & { warn: Warn }, items: AsyncIterable<Item>, isMove: boolean) {
  const { store, warn } = target;
  const tally = { advanced: 0, unchanged: 0, logs: 0, evidence: 0, warnings: 0 };
  function note(message: string): void {
    tally.warnings++;
    warn(message);
  }
  async function write(item: Item): Promise<void> {
    if (item.type === 'head') {
      const adoption = await adopt(store, candidateOf(item, target));
      const name = nameOf(item, target);
      throwIfRefused(name, item, adoption);
      tally[adoption.kind === 'moves' ? 'advanced' : 'unchanged']++;
      if (adoption.kind === 'stays' && !adoption.compared)
        note(
          `the log ${name} is past the file's size ${item.head.size}, and keeps no head of that size to compare`,
        );
      if (adoption.kind === 'moves' && cosignedUnawareOf(adoption.last, item))
        note(
          `this store cosigned for the log ${name} without knowing of the file's size ${item.head.size}, so the key may have cosigned a fork`,
        );
    } else if (item.type === 'log_keys') {
      // An older backup must not revive a key.
      const { vkeys } = await store.logs.configuredKeys(item.id);
      if (isMove || item.keys.vkeys.some((vkey) => !vkeys.includes(vkey)))
        await store.logs.setKeys(item.id, item.keys);
    } else if (item.type === 'dumped') {
      await store.logs.keepDumped(item.id, item.note);
    } else if (item.type === 'log') {
      await store.logs.discover(item.id, item.log);
      if (item.log.vkeys.length > 0) tally.logs++;
    }
  }
  const batch: Item[] = [];
  let filled = 0;
  for await (const item of items) {
    if (item.type === 'warning') note(item.message);
    if (item.type === 'header') for (const keyHash of item.keys) await store.recordKey(keyHash);
    // These two have an order: a binding comes before its head, and the earliest evidence first.
    for (const { key_hash: keyHash, log_id: id } of bindingsOf(item, target)) {
      if ((await store.bindKey(keyHash, id)) !== id)
        throw conflict(id, 'a replica has just bound its key to another log');
    }
    if (item.type === 'evidence' && (await store.importEvidence(item.evidence, item.acknowledged)))
      tally.evidence++;
    batch.push(item);
    filled += shareOfBatch(item);
    if (filled < 1) continue;
    await Promise.all(batch.splice(0).map(write));
    filled = 0;
  }
  await Promise.all(batch.map(write));
  return tally;
}

/** Hashes the heads that pass, so that the digest does not depend on how the file was saved. */
async function* hashing(items: AsyncIterable<Item>, hash: Hash): AsyncGenerator<Item> {
  for await (const item of items) {
    if (item.type === 'head') hash.update(`${item.id} ${item.head.size} `).update(item.head.root);
    yield item;
  }
}

/** Reads the items twice: nothing is written unless all heads are sound, and nothing is cosigned until all are in. */
export async function importItems(target: ImportTarget & { warn: Warn }, items: () => AsyncIterable<Item>) {
  const { status } = target.store;
  const [checked, written] = [createHash('sha256'), createHash('sha256')];
  const origin = await checkAll(target, hashing(items(), checked));
  const digest = checked.digest('hex');
  const before = await status.readBlock();
  checkMayUnblock(before, origin, digest);
  const importing: Block = { kind: 'importing', digest };
  await status.setBlock(before, importing);
  const isMove = origin?.handover !== undefined;
  const tally = await writeAll(target, hashing(items(), written), isMove).catch(async (error) => {
    // A replica cosigned just before the block. This file will never pass now, and what it has written is sound.
    if (error instanceof Conflict && !before) await status.setBlock(importing, undefined);
    throw error;
  });
  if (written.digest('hex') !== digest)
    throw new Error('the file has changed while it was read. Import the first one again');
  if (origin) {
    const { handovers = [] } = await status.meta();
    const all = new Set([...handovers, ...origin.handovers, ...(origin.handover ? [origin.handover] : [])]);
    await status.updateMeta({ handovers: [...all] });
  }
  await status.setBlock(importing, undefined);
  return { tally, origin };
}
