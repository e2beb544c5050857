// The openapi.yaml of sigstore/rekor. One server has several shards, and each is a log of its own.
import * as v from 'valibot';
import { fromHex, fromUtf8 } from '../../../encoding.js';
import { FormatError } from '../../../errors.js';
import { HASH_BYTES } from '../../../merkle/hash.js';
import { conform, parsed } from '../../../text/fields.js';
import { parseJson } from '../../../text/json.js';
import { quote } from '../../../text/quote.js';
import type { Api, Server } from './api.js';

const HEAD_PATH = 'api/v1/log';

const shard = {
  treeID: v.pipe(v.string(), v.regex(/^\d{1,20}$/, '% is not a number')),
  signedTreeHead: v.string(),
};
const logSchema = v.object({ ...shard, inactiveShards: v.nullish(v.array(v.object(shard)), []) });
const sizesSchema = v.object({
  inactiveShards: v.nullish(v.array(v.object({ ...shard, treeSize: v.number() })), []),
});
const proofSchema = v.object({ hashes: v.array(parsed((text, what) => fromHex(text, HASH_BYTES, what))) });

/** The shard that the URL names, or else the one with the log's origin, or else the active one. */
function shardIn(reply: string, { argument: wanted, origin }: Server) {
  const active = conform(logSchema, parseJson(reply));
  if (wanted === undefined && origin === undefined) return active;
  const shards = [active, ...active.inactiveShards];
  const found = shards.find(({ treeID, signedTreeHead }) =>
    wanted === undefined ? signedTreeHead.startsWith(`${origin}\n`) : treeID === wanted,
  );
  if (found) return found;
  const sought = wanted === undefined ? `origin ${quote(origin ?? '')}` : `treeID ${wanted}`;
  const present = shards
    .map(({ treeID }) => treeID)
    .slice(0, 10)
    .join(', ');
  throw new FormatError(`no shard has the ${sought}; their treeIDs are ${present}`);
}

/** Entries are numbered through all shards: the inactive ones in order, then the active one. */
function firstIndexIn(reply: string, server: Server): number {
  const { treeID } = shardIn(reply, server);
  const { inactiveShards } = conform(sizesSchema, parseJson(reply));
  const place = inactiveShards.findIndex((inactive) => inactive.treeID === treeID);
  return inactiveShards
    .slice(0, place < 0 ? undefined : place)
    .reduce((sum, { treeSize }) => sum + treeSize, 0);
}

export const rekorV1: Api = {
  name: 'rekor-v1',
  headPath: HEAD_PATH,
  parameter: 'treeID',
  headIn: (reply, server) => shardIn(reply, server).signedTreeHead,
  successorIn(reply, server) {
    const active = conform(logSchema, parseJson(reply));
    return active.treeID === shardIn(reply, server).treeID
      ? undefined
      : active.signedTreeHead.split('\n', 1)[0];
  },
  async proof(server, oldSize, newSize) {
    const treeId =
      server.argument ?? (await server.get(HEAD_PATH, (reply) => shardIn(fromUtf8(reply), server).treeID));
    const path = `${HEAD_PATH}/proof?firstSize=${oldSize}&lastSize=${newSize}&treeID=${treeId}`;
    return server.get(path, (reply) => conform(proofSchema, parseJson(fromUtf8(reply))).hashes);
  },
  async firstLeaf(server) {
    const index = await server.get(HEAD_PATH, (reply) => firstIndexIn(fromUtf8(reply), server));
    return server.get(`${HEAD_PATH}/entries?logIndex=${index}`, (reply) => {
      // The one key is the entry's ID, which ends in its leaf hash.
      const [id = ''] = Object.keys(conform(v.looseObject({}), parseJson(fromUtf8(reply))));
      return fromHex(id.slice(-2 * HASH_BYTES), HASH_BYTES, "the entry's ID");
    });
  },
};
