import { toHex } from '../formats/encoding.js';
import { AsciiMessage } from '../formats/v0/ascii.js';
import { sameTree } from '../merkle/hash.js';
import { isFalselyEmpty } from '../merkle/verify.js';
import type { RecordStore } from '../store/store.js';
import type { Item, Known } from './sources.js';

/** Logs to write at once, so that they share their syncs. */
const BATCH = 256;

type HeadItem = Extract<Item, { type: 'head' }>;

const conflict = (id: string, problem: string) => new Error(`conflict for the log ${id}: ${problem}`);

interface Target extends Known {
  store: RecordStore;
  /** Whether another program's head may follow one that we cosigned or that is pinned. */
  unproven: boolean;
}

/** The heads that move the log forward, oldest first. Throws if the file and the store disagree. */
async function stepsForward({ store, configured, unproven }: Target, { id, head, history }: HeadItem) {
  const offered = [...history, head];
  if (isFalselyEmpty(head)) throw conflict(id, "size 0 does not have the empty tree's root");
  const last = await store.head(id);
  const base = last ?? configured.get(id)?.trustedHead;
  if (!base) return { last, steps: offered };

  const held = new Map([...(await store.history(id, last).all()), base].map((kept) => [kept.size, kept]));
  for (const each of offered) {
    const kept = held.get(each.size);
    if (kept && !sameTree(kept, each))
      throw conflict(
        id,
        `at size ${each.size} we hold the root ${toHex(kept.root)}, and the file ${toHex(each.root)}`,
      );
  }
  // A file holds no proof. A head with our cosignature needs none, as the key has vouched for it already.
  if (head.cosignature && !last) return { last, steps: offered };
  if (head.size <= base.size) {
    const renewed =
      head.size === base.size &&
      head.cosignature !== '' &&
      (!last?.cosignature || head.cosignedAt > last.cosignedAt);
    return { last, steps: renewed && (head.timestamp ?? 0n) >= (last?.timestamp ?? 0n) ? [head] : [] };
  }
  if (!head.cosignature && last?.cosignature !== '' && base.size > 0n && !unproven) {
    throw conflict(
      id,
      `nothing proves that size ${head.size} extends our size ${base.size}. If you know that it does, pass --unproven`,
    );
  }
  return { last, steps: offered.filter(({ size }) => size > base.size) };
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

async function checkAll(target: Target, items: AsyncIterable<Item>): Promise<void> {
  const { store } = target;
  const owners = new Map<string, string>();
  const logs = new Set<string>();
  for await (const item of items) {
    const binding = bindingOf(item, target);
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
    await stepsForward(target, item);
  }
}

async function advance(target: Target, item: HeadItem): Promise<boolean> {
  const { last, steps } = await stepsForward(target, item);
  if (steps.length === 0) return false;
  const heads = steps.map((step) =>
    last && last.cosignedAt > step.cosignedAt ? { ...step, cosignedAt: last.cosignedAt } : step,
  );
  if (await target.store.restore(item.id, last, heads)) return true;
  throw new Error(`a replica cosigned for the log ${item.id} meanwhile; import again`);
}

/** Reads the items twice: nothing is written unless all of them are sound. */
export async function importItems(target: Target, items: () => AsyncIterable<Item>) {
  const { store } = target;
  await checkAll(target, items());
  await store.hold('holds only a part of an import. Run that import again.');
  const tally = { advanced: 0, unchanged: 0, logs: 0, evidence: 0 };
  async function write(item: Item): Promise<void> {
    if (item.type === 'head') {
      const moved = await advance(target, item);
      tally[moved ? 'advanced' : 'unchanged']++;
    } else if (item.type === 'log') {
      await store.discover(item.id, item.log);
      tally.logs++;
    }
  }
  const batch: Item[] = [];
  for await (const item of items()) {
    // These two have an order: a binding comes before its head, and the earliest evidence first.
    const binding = bindingOf(item, target);
    if (binding && (await store.bind(binding.key_hash, binding.log_id)) !== binding.log_id)
      throw conflict(binding.log_id, 'a replica has just bound its key to another log');
    if (item.type === 'evidence' && (await store.addEvidence(item.evidence.log_id, item.evidence)))
      tally.evidence++;
    if (batch.push(item) === BATCH) await Promise.all(batch.splice(0).map(write));
  }
  await Promise.all(batch.map(write));
  await store.hold();
  return tally;
}
