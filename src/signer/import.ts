// The one way in which a tree moves without a proof. It needs the signer's folder, and so the signer's user.
import { existsSync, renameSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { sha256 } from '../keys/native/openssl.js';
import { FormatError, InputError } from '../lib/errors.js';
import { sameTree, type TreeHead } from '../lib/merkle/hash.js';
import { pathsIn, readKeys } from './folder.js';
import { MAX_LOGS, Memory, writeEmptyMemory } from './memory.js';
import { Fields, hex } from './messages.js';

function parseLine(line: string, number: number): { lines?: unknown } {
  try {
    return JSON.parse(line);
  } catch {
    throw new FormatError(`line ${number} of the export is not JSON`);
  }
}

/** Reads the heads, and the bindings of witness keys. No signature is checked: the operator vouches for the file. */
async function readExport(lines: AsyncIterable<string>, keys: Map<string, unknown>) {
  const trees = new Map<string, TreeHead>();
  const bindings: [keyHash: string, id: string][] = [];
  const v0Logs = new Set<string>();
  let [count, isOurs] = [0, false];
  for await (const line of lines) {
    if (line.trim() === '') continue;
    const json = parseLine(line, ++count);
    const fields = new Fields(json);
    const type = fields.text('type');
    if (type === 'header') isOurs = keys.has(hex(sha256(fields.hash('witness_key'))));
    if (!isOurs) throw new FormatError("this is not the export of a witness with one of this signer's keys");
    if (type === 'binding') bindings.push([hex(fields.hash('key_hash')), hex(fields.hash('log_id'))]);
    if (type === 'head') trees.set(hex(fields.hash('log_id')), fields.tree('root_hash'));
    if (type === 'head' && fields.text('protocol').endsWith('/v0')) v0Logs.add(fields.text('log_id'));
    // The others are of CT logs' own keys. A v0 log's witness key may come here later.
    if (type === 'end' && json.lines === count)
      return { trees, bindings: bindings.filter(([keyHash, id]) => keys.has(keyHash) || v0Logs.has(id)) };
  }
  throw new FormatError('the export is not whole');
}

type Exported = Awaited<ReturnType<typeof readExport>>;

/** Changes nothing unless all can be taken. Gives how many logs have moved. */
function merge(memory: Memory, { trees, bindings }: Exported, acceptsRisk: boolean): number {
  const moves = new Map<string, TreeHead>();
  const unproven: string[] = [];
  for (const [id, tree] of trees) {
    const last = memory.trees.get(id);
    if (last?.size === tree.size && !sameTree(last, tree))
      throw new InputError(`the log ${id} has another root here for size ${tree.size}; one is a fork`);
    if (last && last.size >= tree.size) continue;
    moves.set(id, tree);
    if (last && last.size > 0n)
      unproven.push(`\n  log ${id}: from size ${last.size} to ${tree.size}, root ${hex(tree.root)}`);
  }
  if (unproven.length > 0 && !acceptsRisk)
    throw new InputError(
      `nothing proves that ${unproven.length} of these trees extend ours. If you know that they do, use --import with --accept-risk.${unproven.join('')}`,
    );
  if (new Set([...memory.trees.keys(), ...moves.keys()]).size > MAX_LOGS)
    throw new InputError(`a signer takes at most ${MAX_LOGS} logs`);
  for (const [keyHash, id] of bindings)
    if ((memory.bindings.get(keyHash) ?? id) !== id)
      throw new InputError(`the key with the hash ${keyHash} has served another log here than ${id}`);

  for (const [keyHash, id] of bindings) memory.bind(keyHash, id);
  for (const [id, tree] of moves) memory.setTree(id, tree);
  return moves.size;
}

/** Gives how many logs have moved. The caller has the folder's lock. */
export async function importTrees(dir: string, lines: AsyncIterable<string>, acceptsRisk: boolean) {
  const exported = await readExport(lines, readKeys(dir));
  const path = pathsIn(dir).memory;
  const isNew = !existsSync(path);
  if (isNew && !acceptsRisk)
    throw new InputError(
      `${path} is missing, and the export may lack what it had. To go on, use --import with --accept-risk.`,
    );
  // A new memory gets its name when it is whole.
  const written = isNew ? `${path}.partial` : path;
  if (isNew) writeEmptyMemory(written);
  const memory = new Memory(written);
  let moved: number;
  try {
    moved = merge(memory, exported, acceptsRisk);
  } finally {
    await memory.close();
  }
  renameSync(written, path);
  const folder = await open(dir);
  await folder.sync().finally(() => folder.close());
  return moved;
}
