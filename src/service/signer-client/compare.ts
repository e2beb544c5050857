import type { TreeHead } from '../../lib/merkle/hash.js';
import { Fields, type Listed } from '../../signer/messages.js';
import type { RecordStore } from '../../store/store.js';
import { checkSignerNotBehind } from '../../witness/catch-up.js';
import type { SignerConnection } from './connection.js';

/** Gives all that the signer remembers, the trees in which it is ahead of the store, and how it is behind, if it is. */
export async function compareWithSigner(store: RecordStore, signer: SignerConnection) {
  const stored = new Map<string, TreeHead>();
  for await (const [id, { size, root }] of store.heads()) stored.set(id, { size, root });
  const trees = new Map<string, TreeHead>();
  let page: Listed;
  do {
    page = await signer.ask<Listed>({ type: 'list', skip: String(trees.size) });
    for (const [id, tree] of page.trees) trees.set(id, new Fields(tree).tree());
  } while (page.trees.length > 0);

  const ahead = [...trees].filter(([id, { size }]) => size > (stored.get(id)?.size ?? -1n));
  const lost = [...stored].flatMap(
    ([id, tree]) => checkSignerNotBehind(id, tree, trees.get(id))?.message ?? [],
  );
  const behind = lost.length > 1 ? `${lost[0]}; so it is for ${lost.length} logs` : lost[0];
  return { trees, ahead, bindings: page.bindings, behind };
}
