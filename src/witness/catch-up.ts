// The store and the signer each keep a log's last tree. The signer writes first, so only it may be ahead.

import { sameTree, type TreeHead } from '../lib/merkle/hash.js';
import { adopt, unsignedHead } from './adopt.js';
import type { WitnessedLog } from './parts.js';
import { type Refusal, type RefusalCode, refuse } from './rules.js';
import type { Store } from './store.js';

/** The signer will not cosign a head. `tree` is its last of that log. */
export class SignerRefusal extends Error {
  readonly code: RefusalCode;
  readonly tree: TreeHead | undefined;

  constructor({ code, message }: Refusal, tree: TreeHead | undefined) {
    super(`the signer refuses: ${message}`);
    this.code = code;
    this.tree = tree;
  }
}

/** `stored` was read before the signer was asked for `signers`, or a step in between would look like a loss. */
export function checkSignerNotBehind(
  log: string,
  stored: TreeHead | undefined,
  signers: TreeHead | undefined,
): Refusal | undefined {
  if (!stored || stored.size === 0n) return undefined;
  if (signers && (signers.size > stored.size || sameTree(signers, stored))) return undefined;
  const has = !signers ? 'no tree' : signers.size < stored.size ? `size ${signers.size}` : 'another root';
  return refuse(
    'signer_behind',
    `the store has size ${stored.size} of the log ${log}, and the signer has ${has}`,
  );
}

/**
 * Takes the signer's tree if it is larger. That needs no proof: the signer has checked one, and will cosign nothing
 * that does not extend it. Says whether the store is now as far as the signer, which only a pin can prevent.
 */
export async function catchUp(
  store: Store,
  { id, protocol, trustedHead }: Pick<WitnessedLog, 'id' | 'trustedHead'> & { protocol: string },
  tree: TreeHead,
  now: bigint,
): Promise<boolean> {
  const trust = (await store.head(id))?.trust ?? 'first_use';
  const head = { ...unsignedHead(tree, now), protocol, trust };
  const { kind } = await adopt(store, { id, head, pin: trustedHead, needsNoProof: true });
  return kind === 'moves' || kind === 'stays';
}

/** What a refusal by the signer means for a head that extends `last`. */
export async function afterSignerRefusal(
  store: Store,
  log: WitnessedLog,
  last: TreeHead | undefined,
  { code, message, tree }: SignerRefusal,
  now: bigint,
): Promise<Refusal | 'head_moved'> {
  if (!tree || tree.size <= (last?.size ?? 0n))
    return checkSignerNotBehind(log.name, last, tree) ?? refuse(code, message);
  // After a crash between the signer's commit and ours, or while another replica is between the two.
  if (await catchUp(store, { ...log, protocol: log.adapter.format }, tree, now)) return 'head_moved';
  return refuse('root_mismatch', `the signer's tree of the log ${log.name} contradicts its trusted_head`);
}
