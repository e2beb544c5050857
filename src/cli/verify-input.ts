// What `verify` reads: its file or standard input, and the leaf that a proof is for.

import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { InputError } from '../lib/errors.js';
import { grouped } from '../lib/text/values.js';
import type { ProofOptions } from '../lib/verify/types.js';
import { MIB, readBytes, readChunks } from '../system/files.js';
import type { Host, Terminal } from './terminal.js';
import { readKeyText } from './trust.js';

/** The file that an argument names, where `-` is standard input. `name` is for errors. */
export async function readInput(
  file: string,
  maxBytes: number,
  host: Host,
): Promise<{ name: string; bytes: Uint8Array }> {
  if (/^https?:\/\//.test(file) && !existsSync(file))
    throw new InputError(
      'this takes a file, and no URL. Give it - as the file, and pipe `curl -sS URL` into it',
    );
  if (file !== '-') return { name: file, bytes: readBytes(file, maxBytes) };
  const name = 'standard input';
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of host.stdin) {
    length += chunk.length;
    if (length > maxBytes) throw new InputError(`${name} is larger than the limit of ${maxBytes / MIB} MiB`);
    chunks.push(chunk);
  }
  return { name, bytes: Buffer.concat(chunks) };
}

export interface LeafFlags {
  leaf?: string;
  leafHash?: string;
  submitterKey?: string;
}

/** A logged file may be a whole disk image. */
const MAX_LEAF_BYTES = 64 * 1024 * MIB;

function hashesOf(file: string, terminal: Terminal): ProofOptions {
  const [asLeaf, plain] = [createHash('sha256').update('\0'), createHash('sha256')];
  let bytes = 0;
  for (const chunk of readChunks(file, MAX_LEAF_BYTES)) {
    for (const hash of [asLeaf, plain]) hash.update(chunk);
    bytes += chunk.length;
    terminal.progress(() => `Hashing ${file}: ${grouped(Math.round(bytes / MIB))} MiB`);
  }
  return { leafHash: asLeaf.digest(), fileHash: plain.digest() };
}

function submitterKeyText(flag: string): string {
  const isKeyItself = /^\s*([0-9a-f]+\s*$|ssh-ed25519 )/i.test(flag) && !existsSync(flag);
  return isKeyItself ? flag : readKeyText(flag);
}

export function leafOptions({ leaf, leafHash, submitterKey }: LeafFlags, terminal: Terminal): ProofOptions {
  if (leaf !== undefined && leafHash !== undefined)
    throw new InputError('give --leaf or --leaf-hash, not both');
  return {
    submitterKeys: submitterKey === undefined ? undefined : [submitterKeyText(submitterKey)],
    ...(leaf === undefined ? { leafHash } : hashesOf(leaf, terminal)),
  };
}
