import { KEY_BYTES, SIGNATURE_BYTES } from '../../crypto/primitives.js';
import { FormatError } from '../../errors.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { type AsciiField, AsciiMessage, readWhole, zip } from './ascii.js';
import { DIALECTS, type V0Log } from './dialects.js';
import {
  decodeHead,
  encodeHead,
  type V0Cosignature,
  type V0CosignedHead,
  type V0SignedHead,
} from './heads.js';
import type { V0Leaf, V0Message } from './trunnel.js';

/** A leaf as it is submitted: with the whole key, and a domain that vouches for that key. */
export interface V0Submission extends V0Message {
  signature: Uint8Array;
  verificationKey: Uint8Array;
  domainHint: string;
}

export interface V0InclusionProof {
  leafIndex: bigint;
  path: Uint8Array[];
}

type SizePair = { oldSize: bigint; newSize: bigint };
type LeafInTree = { leafHash: Uint8Array; treeSize: bigint };
type LeafRange = { startSize: bigint; endSize: bigint };

/** Where one endpoint is, and how its bodies are written. Replies depend on what was asked. */
export interface V0Endpoint<Request, Reply> {
  method: 'GET' | 'POST';
  /** From the log's base URL. */
  path: string;
  request: { encode(value: Request): string; decode(text: string): Request };
  reply: { encode(value: Reply, request: Request): string; decode(text: string, request: Request): Reply };
}

/** How one property of a request is written: its key, and a number, text or this many bytes. */
type Layout<T> = {
  [K in keyof T]: [key: string, type: T[K] extends bigint ? 'number' : T[K] extends string ? 'text' : number];
};

function flat<T extends { [K in keyof T]: AsciiField[1] }>(layout: Layout<T>) {
  const fields = Object.entries(layout) as [keyof T, [string, 'number' | 'text' | number]][];
  function read(message: AsciiMessage, key: string, type: 'number' | 'text' | number) {
    if (type === 'number') return message.number(key);
    return type === 'text' ? message.string(key) : message.bytes(key, type);
  }
  const readAll = (message: AsciiMessage) =>
    Object.fromEntries(fields.map(([name, [key, type]]) => [name, read(message, key, type)])) as T;
  return {
    encode: (value: T) => AsciiMessage.encode(fields.map(([name, [key]]) => [key, value[name]])),
    decode: (text: string) => readWhole(text, readAll),
  };
}

const nothing = { encode: () => '', decode: (text: string): undefined => readWhole(text, () => undefined) };

const listOf = (key: string, hashes: Uint8Array[]) => hashes.map((hash): AsciiField => [key, hash]);

/** The eight endpoints of one log. Values are the same in both dialects; only the wire differs. */
export function endpoints(log: V0Log) {
  const dialect = DIALECTS[log.protocol];

  const endpoint = <Request, Reply>(
    name: string,
    request: V0Endpoint<Request, Reply>['request'],
    reply: V0Endpoint<Request, Reply>['reply'],
  ): V0Endpoint<Request, Reply> => ({
    method: Object.is(request, nothing) ? 'GET' : 'POST',
    path: `/${log.protocol}/${name}`,
    request,
    reply,
  });

  const echo = (sizes: Record<string, bigint>) => (dialect.echoesSizes ? Object.entries(sizes) : []);
  const checkEcho = (message: AsciiMessage, sizes: Record<string, bigint>) => {
    for (const [key, asked] of echo(sizes)) {
      const given = message.number(key);
      if (given !== asked) throw new FormatError(`${key} is ${given}, but ${asked} was asked for`);
    }
  };

  const signedHead = {
    encode: (head: V0SignedHead) => encodeHead(log, head),
    decode(text: string): V0SignedHead {
      const { cosignatures, ...head } = decodeHead(log, text);
      if (cosignatures.length > 0) throw new FormatError('cosignatures do not belong in this message');
      return head;
    },
  };

  return {
    getTreeHeadLatest: endpoint('get-tree-head-latest', nothing, signedHead),
    getTreeHeadToSign: endpoint('get-tree-head-to-sign', nothing, signedHead),
    getTreeHeadCosigned: endpoint<undefined, V0CosignedHead>('get-tree-head-cosigned', nothing, {
      encode: (head) => encodeHead(log, head, head.cosignatures),
      decode: (text) => decodeHead(log, text),
    }),
    addCosignature: endpoint(
      'add-cosignature',
      flat<V0Cosignature>({
        signature: [dialect.cosignatureKey, SIGNATURE_BYTES],
        keyHash: ['key_hash', HASH_BYTES],
      }),
      nothing,
    ),
    addLeaf: endpoint(
      'add-leaf',
      flat<V0Submission>({
        shardHint: ['shard_hint', 'number'],
        checksum: ['checksum', HASH_BYTES],
        signature: [dialect.leafSignatureKey, SIGNATURE_BYTES],
        verificationKey: ['verification_key', KEY_BYTES],
        domainHint: ['domain_hint', 'text'],
      }),
      nothing,
    ),
    getConsistencyProof: endpoint<SizePair, Uint8Array[]>(
      'get-consistency-proof',
      flat<SizePair>({ oldSize: ['old_size', 'number'], newSize: ['new_size', 'number'] }),
      {
        encode: (path, { oldSize, newSize }) =>
          AsciiMessage.encode([
            ...echo({ new_size: newSize, old_size: oldSize }),
            ...listOf('consistency_path', path),
          ]),
        decode: (text, { oldSize, newSize }) =>
          readWhole(text, (message) => {
            checkEcho(message, { new_size: newSize, old_size: oldSize });
            return message.bytesList('consistency_path', HASH_BYTES);
          }),
      },
    ),
    getInclusionProof: endpoint<LeafInTree, V0InclusionProof>(
      dialect.inclusionEndpoint,
      flat<LeafInTree>({ leafHash: ['leaf_hash', HASH_BYTES], treeSize: ['tree_size', 'number'] }),
      {
        encode: ({ leafIndex, path }, { treeSize }) =>
          AsciiMessage.encode([
            ...echo({ tree_size: treeSize }),
            ['leaf_index', leafIndex],
            ...listOf('inclusion_path', path),
          ]),
        decode: (text, { treeSize }) =>
          readWhole(text, (message) => {
            checkEcho(message, { tree_size: treeSize });
            return {
              leafIndex: message.number('leaf_index'),
              path: message.bytesList('inclusion_path', HASH_BYTES),
            };
          }),
      },
    ),
    getLeaves: endpoint<LeafRange, V0Leaf[]>(
      'get-leaves',
      flat<LeafRange>({ startSize: ['start_size', 'number'], endSize: ['end_size', 'number'] }),
      {
        encode: (leaves) =>
          AsciiMessage.encode(
            leaves.flatMap((leaf): AsciiField[] => [
              ['shard_hint', leaf.shardHint],
              ['checksum', leaf.checksum],
              [dialect.leafSignatureKey, leaf.signature],
              ['key_hash', leaf.keyHash],
            ]),
          ),
        decode: (text) =>
          readWhole(text, (message) =>
            zip<V0Leaf>({
              shardHint: message.numbers('shard_hint'),
              checksum: message.bytesList('checksum', HASH_BYTES),
              signature: message.bytesList(dialect.leafSignatureKey, SIGNATURE_BYTES),
              keyHash: message.bytesList('key_hash', HASH_BYTES),
            }),
          ),
      },
    ),
  };
}
