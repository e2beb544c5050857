// The flags with which an auditor says what a proof is for.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { decodePublicKey } from '../keys/openssh.js';
import { checkEd25519Key, parseHexKey } from '../lib/crypto/primitives.js';
import { FormatError, InputError, within } from '../lib/errors.js';
import type { GivenLeaf } from '../lib/protocols/protocol.js';
import { parseHash } from '../lib/text/values.js';
import { MIB, readChunks, readSaved } from '../system/files.js';

export interface LeafOptions {
  leaf?: string;
  leafHash?: string;
  submitterKey?: string;
}

/** A logged file may be a whole disk image. */
const MAX_LEAF_BYTES = 64 * 1024 * MIB;

function hashesOf(file: string): GivenLeaf {
  const [asLeaf, plain] = [createHash('sha256').update('\0'), createHash('sha256')];
  for (const chunk of readChunks(file, MAX_LEAF_BYTES))
    for (const hash of [asLeaf, plain]) hash.update(chunk);
  return { leafHash: asLeaf.digest(), fileHash: plain.digest() };
}

/** One key on each line, as hex or as OpenSSH writes it. No error quotes a line: it may be a private key's. */
function parseKeyLines(text: string): Uint8Array[] {
  const lines = text.split('\n').filter((line) => !/^\s*(#|$)/.test(line));
  if (lines.length === 0) throw new FormatError('there is no key');
  return lines.map((line) => {
    if (/^\s*[0-9a-f]+\s*$/i.test(line)) return parseHexKey(line, 'the key');
    // Options may come first.
    const [key] = /(?<=^|\s)ssh-ed25519\s+\S+/.exec(line) ?? [];
    if (!key) throw new FormatError('expected Ed25519 public keys, as hex or as in an OpenSSH .pub file');
    return checkEd25519Key(decodePublicKey(key), 'the key');
  });
}

function submitterKeys(flag: string): Uint8Array[] {
  const isKeyItself = /^\s*([0-9a-f]+\s*$|ssh-ed25519 )/i.test(flag) && !existsSync(flag);
  return isKeyItself
    ? within('--submitter-key', () => parseKeyLines(flag))
    : readSaved(flag, MIB, parseKeyLines);
}

export function givenLeaf({ leaf, leafHash, submitterKey }: LeafOptions): GivenLeaf {
  if (leaf !== undefined && leafHash !== undefined)
    throw new InputError('give --leaf or --leaf-hash, not both');
  return {
    submitterKeys: submitterKey === undefined ? undefined : submitterKeys(submitterKey),
    leafHash: leafHash === undefined ? undefined : parseHash(leafHash, '--leaf-hash'),
    ...(leaf === undefined ? {} : hashesOf(leaf)),
  };
}
