// `recover --from-signer`. If it is interrupted, the store may run stale: the signer still refuses any fork.
import type { Config } from '../daemon/config/config.js';
import { loadIdentity } from '../daemon/config/keys.js';
import { nowSeconds } from '../lib/clock.js';
import { toHex } from '../lib/encoding.js';
import { InputError } from '../lib/errors.js';
import type { TreeHead } from '../lib/merkle/hash.js';
import { NAMED_LOG_FORMAT } from '../lib/protocols/table.js';
import { count } from '../lib/text/values.js';
import { KINDS } from '../service/health/problem-kinds.js';
import { compareWithSigner } from '../service/signer-client/compare.js';
import { createStore, resetGuard } from '../store/open.js';
import { describeBlock } from '../store/status.js';
import type { RecordStore } from '../store/store.js';
import { CleanUp } from '../system/clean-up.js';
import { catchUp } from '../witness/catch-up.js';
import { openForCommand, whyStoreIsRefused, witnessKeyOf } from './store.js';
import type { Terminal } from './terminal.js';

/** Logs to write at once, so that they share their syncs. */
const BATCH = 256;

/** Gives how many logs have moved. */
async function takeTrees(store: RecordStore, trees: Map<string, TreeHead>, config: Config): Promise<number> {
  const tables = new Map([...config.logs, ...config.switchedOff].map((log) => [log.id, log]));
  let moved = 0;
  async function take([id, tree]: [string, TreeHead]): Promise<void> {
    const [last, table] = [await store.head(id), tables.get(id)];
    if (last && last.size >= tree.size) return;
    // The log's key is lost with the store, so its list must be believed again.
    if (!last && !table) await store.logs.keepDumped(id, '');
    const protocol = table?.adapter.format ?? last?.protocol ?? NAMED_LOG_FORMAT.name;
    if (!(await catchUp(store, { ...table, id, protocol }, tree, nowSeconds())))
      throw new InputError(`the signer's tree of the log ${table?.name} contradicts its trusted_head`);
    moved++;
  }
  for (const rest = [...trees]; rest.length > 0; ) await Promise.all(rest.splice(-BATCH).map(take));
  return moved;
}

async function recover(config: Config, terminal: Terminal, cleanUp: CleanUp): Promise<void> {
  const { remote, check, close } = loadIdentity({ ...config, bastion_key: undefined });
  cleanUp.add(close);
  if (!remote) throw new InputError(`${config.file} sets no signer`);
  // Nothing is changed unless the signer answers, and has our keys.
  await check();
  const refusal = await whyStoreIsRefused(config, terminal);
  const isLost = refusal?.code === 'missing';
  if (isLost) await resetGuard(config);
  const store = isLost
    ? await createStore(config, witnessKeyOf(config))
    : await openForCommand(config, terminal, { evenIfBlocked: true, accept: refusal && 'risk' });
  cleanUp.add(() => store.close());
  const block = await store.status.readBlock();
  if (block && block.kind !== 'forgot') throw new InputError(`the store ${describeBlock(block)}`);

  const { trees, bindings, behind } = await compareWithSigner(store, remote);
  if (behind) {
    // Then both have lost heads, and the guard that showed it has just been reset.
    if (refusal) await store.block(behind.id, toHex(behind.tree.root));
    throw new InputError(`the signer is behind: ${behind.message}. ${KINDS.signer_behind.advice}`);
  }
  for (const [keyHash, id] of bindings) await store.bindKey(keyHash, id);
  const moved = await takeTrees(store, trees, config);
  if (block) await store.status.setBlock(block, undefined);
  terminal.say(
    `Moved ${count(moved, 'log')} forward. The store has all ${trees.size} of the signer's trees.`,
  );
  if (isLost)
    terminal.say(
      "The signer keeps no evidence, history or logs' keys. For those, import your newest export before you run.",
    );
}

export function recoverFromSigner(config: Config, terminal: Terminal): Promise<void> {
  const cleanUp = new CleanUp();
  return recover(config, terminal, cleanUp).finally(() => cleanUp.run());
}
