// `recover --from-signer`. If it is interrupted, the store may run stale: the signer still refuses any fork.
import { type Config, storeOf } from '../daemon/config/config.js';
import { loadIdentity } from '../daemon/config/keys.js';
import { nowSeconds } from '../lib/clock.js';
import { toHex } from '../lib/encoding.js';
import { InputError } from '../lib/errors.js';
import type { TreeHead } from '../lib/merkle/hash.js';
import { NAMED_LOG_FORMAT } from '../lib/protocols/formats.js';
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

const UNEXPLAINED =
  'the store has lost something that the signer does not have. That may be only new dates on the same trees; but both may have been restored, or the key may run twice. See "Recovery" in docs/operations.md.';

async function takeTrees(
  store: RecordStore,
  trees: [string, TreeHead][],
  config: Config,
  terminal: Terminal,
) {
  const tables = new Map([...config.logs, ...config.switchedOff].map((log) => [log.id, log]));
  async function take([id, tree]: [string, TreeHead]): Promise<void> {
    const [last, table] = [await store.head(id), tables.get(id)];
    // The log's key is lost with the store, so its list must be believed again.
    if (!last && !table) await store.logs.keepDumped(id, '');
    const protocol = table?.adapter.format ?? last?.protocol ?? NAMED_LOG_FORMAT.name;
    if (!(await catchUp(store, { ...table, id, protocol }, tree, nowSeconds())))
      throw new InputError(`the signer's tree of the log ${table?.name} contradicts its trusted_head`);
    const pinned = table?.trustedHead?.size ?? 0n;
    if (pinned > (last?.size ?? 0n) && pinned < tree.size)
      terminal.warn(
        `${table?.name}: the signer is past its trusted_head, and nothing here shows that it extends that`,
      );
  }
  for (const rest = [...trees]; rest.length > 0; ) await Promise.all(rest.splice(-BATCH).map(take));
}

async function recover(config: Config, terminal: Terminal, cleanUp: CleanUp): Promise<void> {
  const { remote, check, close } = loadIdentity({ ...config, bastion_key: undefined });
  cleanUp.add(close);
  if (!remote) throw new InputError(`${config.file} sets no signer`);
  // Nothing is changed unless the signer answers, and has our keys.
  await check();
  const refusal = await whyStoreIsRefused(config, terminal);
  const isLost = refusal?.code === 'missing';
  if (isLost) await resetGuard(storeOf(config));
  const store = isLost
    ? await createStore(storeOf(config), witnessKeyOf(config))
    : await openForCommand(config, terminal, { evenIfBlocked: true, accept: refusal && 'risk' });
  cleanUp.add(() => store.close());
  // The guard has just been reset, so a block takes its place until the signer explains the loss.
  if (refusal?.code === 'behind') await store.block('', '');
  const block = await store.status.readBlock();
  if (block && block.kind !== 'forgot') throw new InputError(`the store ${describeBlock(block)}`);

  const { trees, ahead, bindings, behind } = await compareWithSigner(store, remote);
  if (behind && refusal) await store.block('', '');
  if (behind) throw new InputError(`the signer is behind: ${behind}. ${KINDS.signer_behind.advice}`);
  if (block) {
    const tree = trees.get(block.log);
    const hasLostTree = tree !== undefined && toHex(tree.root) === block.root;
    const isAhead = block.log === '' ? ahead.length > 0 : ahead.some(([id]) => id === block.log);
    if (!hasLostTree && !isAhead) throw new InputError(UNEXPLAINED);
    await store.status.setBlock(block, undefined);
  }
  for (const [keyHash, id] of bindings) await store.bindKey(keyHash, id);
  await takeTrees(store, ahead, config, terminal);
  terminal.say(`Moved ${count(ahead.length, 'log')} forward. The store has all of the signer's trees.`);
  if (isLost)
    terminal.say("For the evidence and the listed logs' keys, import your newest export before you run.");
}

export function recoverFromSigner(config: Config, terminal: Terminal): Promise<void> {
  const cleanUp = new CleanUp();
  return recover(config, terminal, cleanUp).finally(() => cleanUp.run());
}
