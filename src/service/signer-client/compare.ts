import type { TreeHead } from '../../lib/merkle/hash.js';
import { Fields, type Listed } from '../../signer/messages.js';
import type { RecordStore } from '../../store/store.js';
import { checkSignerNotBehind } from '../../witness/catch-up.js';
import type { SignerConnection } from './connection.js';

/** Gives all that the signer remembers, and says how it is behind the store, if it is. */
export async function compareWithSigner(store: RecordStore, signer: SignerConnection) {
  const stored = new Map<string, TreeHead>();
  for await (const [id, { size, root }] of store.heads()) stored.set(id, { size, root });
  const trees = new Map<string, TreeHead>();
  let page: Listed;
  do {
    page = await signer.ask<Listed>({ type: 'list', skip: String(trees.size) });
    for (const [id, tree] of page.trees) trees.set(id, new Fields(tree).tree());
  } while (page.trees.length > 0);

  const lost = [...stored].flatMap(([id, tree]) => {
    const refusal = checkSignerNotBehind(id, tree, trees.get(id));
    return refusal ? { id, tree, message: refusal.message } : [];
  });
  const [first] = lost;
  if (first && lost.length > 1) first.message += `; so it is for ${lost.length} logs`;
  return { trees, bindings: page.bindings, behind: first };
}
