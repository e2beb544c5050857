import { toHex } from '../formats/encoding.js';
import { AsciiMessage } from '../formats/v0/ascii.js';
import { sameTree } from '../merkle/hash.js';
import { isFalselyEmpty } from '../merkle/verify.js';
import type { RecordStore } from '../store/store.js';
import type { CosignedHead, StoredHead } from '../witness/store.js';
import type { Item, Known } from './sources.js';

/** Logs to write at once, so that they share their syncs. */
const BATCH = 256;

type HeadItem = Extract<Item, { type: 'head' }>;

const conflict = (id: string, problem: string) => new Error(`conflict for the log ${id}: ${problem}`);

/** The heads that move the log forward, oldest first. Throws if the file and the store disagree. */
async function stepsForward(
  store: RecordStore,
  last: StoredHead | undefined,
  item: HeadItem,
  unproven: boolean,
) {
  const { id, head, history } = item;
  const offered = [...history, head];
  if (isFalselyEmpty(head)) throw conflict(id, "size 0 does not have the empty tree's root");
  if (!last) return offered;

  const held = new Map([...(await store.history(id, last).all()), last].map((kept) => [kept.size, kept]));
  for (const each of offered) {
    const kept = held.get(each.size);
    if (kept && !sameTree(kept, each))
      throw conflict(
        id,
        `at size ${each.size} the store has the root ${toHex(kept.root)}, and the file ${toHex(each.root)}`,
      );
  }
  if (head.size <= last.size) {
    const renewed =
      head.size === last.size &&
      head.cosignature !== '' &&
      (!last.cosignature || head.cosignedAt > last.cosignedAt);
    return renewed && (head.timestamp ?? 0n) >= (last.timestamp ?? 0n) ? [head] : [];
  }
  // A file holds no proof. A head with our cosignature needs none, as the key has vouched for it already.
  if (!head.cosignature && last.cosignature && last.size > 0n && !unproven) {
    throw conflict(
      id,
      `nothing proves that size ${head.size} extends size ${last.size}, which we cosigned. If this key cosigned both, pass --unproven`,
    );
  }
  return offered.filter(({ size }) => size > last.size);
}

/** Safety rule 4 holds for a key that has moved here, too. */
function bindingOf(item: Item, { configured }: Known): { key_hash: string; log_id: string } | undefined {
  if (item.type === 'binding') return item;
  if (item.type !== 'head' || item.head.protocol !== 'st/v0') return undefined;
  const { id, head } = item;
  const keyHash = head.cosignature
    ? new AsciiMessage(head.cosignature).string('key_hash')
    : configured.get(id)?.cosigner.exclusiveKey;
  return keyHash === undefined ? undefined : { key_hash: keyHash, log_id: id };
}

async function checkAll(
  store: RecordStore,
  items: AsyncIterable<Item>,
  known: Known,
  unproven: boolean,
): Promise<void> {
  const owners = new Map<string, string>();
  const logs = new Set<string>();
  for await (const item of items) {
    const binding = bindingOf(item, known);
    if (binding) {
      const owner =
        owners.get(binding.key_hash) ?? (await store.boundLog(binding.key_hash)) ?? binding.log_id;
      if (owner !== binding.log_id)
        throw conflict(binding.log_id, `its witness key has served the st/v0 log ${owner}`);
      owners.set(binding.key_hash, owner);
    }
    if (item.type !== 'head') continue;
    if (logs.has(item.id)) throw conflict(item.id, 'the file has two heads for it');
    logs.add(item.id);
    await stepsForward(store, await store.head(item.id), item, unproven);
  }
}

async function advance(store: RecordStore, item: HeadItem, unproven: boolean): Promise<boolean> {
  let last = await store.head(item.id);
  const steps = await stepsForward(store, last, item, unproven);
  for (const step of steps) {
    const next: CosignedHead = {
      ...step,
      cosignedAt: last && last.cosignedAt > step.cosignedAt ? last.cosignedAt : step.cosignedAt,
    };
    const revision = (last?.revision ?? 0) + 1;
    if (await store.commit(item.id, last, next)) last = await store.head(item.id);
    if (last?.revision !== revision)
      throw new Error(`a replica cosigned for the log ${item.id} meanwhile; import again`);
  }
  return steps.length > 0;
}

/** Reads the items twice: nothing is written unless all of them are sound. */
export async function importItems(
  store: RecordStore,
  items: () => AsyncIterable<Item>,
  known: Known,
  unproven: boolean,
) {
  await checkAll(store, items(), known, unproven);
  const tally = { advanced: 0, unchanged: 0, logs: 0, evidence: 0 };
  async function write(item: Item): Promise<void> {
    if (item.type === 'head') {
      const moved = await advance(store, item, unproven);
      tally[moved ? 'advanced' : 'unchanged']++;
    } else if (item.type === 'log') {
      await store.discover(item.id, item.log);
      tally.logs++;
    }
  }
  const batch: Item[] = [];
  for await (const item of items()) {
    // These two have an order: a binding comes before its head, and the earliest evidence first.
    const binding = bindingOf(item, known);
    if (binding && (await store.bind(binding.key_hash, binding.log_id)) !== binding.log_id)
      throw conflict(binding.log_id, 'a replica has just bound its key to another log');
    if (item.type === 'evidence' && (await store.addEvidence(item.evidence.log_id, item.evidence)))
      tally.evidence++;
    if (batch.push(item) === BATCH) await Promise.all(batch.splice(0).map(write));
  }
  await Promise.all(batch.map(write));
  return tally;
}
