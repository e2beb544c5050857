import * as v from 'valibot';
import { FormatError } from '../../lib/errors.js';
import { parseKey } from '../../lib/note/keys.js';
import { polling } from '../../lib/protocols/protocol.js';
import { isSameWitness, nameOfKey, parseWitnessUrl } from '../../lib/protocols/witnesses.js';
import { oneOrMore, parsed } from '../../lib/text/fields.js';
import { parseDuration } from '../../lib/text/values.js';
import type { PeerSettings } from '../../service/peers/peer.js';

/** Each takes memory for every log that we hold. */
const MAX_PEERS = 32;

const key = parsed((text, what) => parseKey(text, what, 'witness'));

export const peerSchema = v.strictObject({
  vkey: oneOrMore(key),
  url: parsed(parseWitnessUrl),
  poll_interval: v.optional(parsed(parseDuration), '1m'),
  timeout: polling.timeout,
});

export function checkPeers(tables: v.InferOutput<typeof peerSchema>[]): PeerSettings[] {
  if (tables.length > MAX_PEERS) throw new FormatError(`there are more than ${MAX_PEERS} [[peer]] tables`);
  const peers: PeerSettings[] = [];
  for (const { vkey, url, poll_interval, timeout } of tables) {
    const fail = (problem: string) => new FormatError(`peer ${peers.length + 1}: ${problem}`);
    const keys = [vkey].flat();
    if (!keys[0]) throw fail('vkey is an empty list');
    const peer = { name: nameOfKey(keys[0]), keys, url, intervalMs: poll_interval, timeoutMs: timeout };
    const earlier = peers.findIndex((other) => isSameWitness(other, peer));
    if (earlier >= 0)
      throw fail(
        `it has the key, name or url of peer ${earlier + 1}; list each witness once, with all its keys in one vkey list`,
      );
    peers.push(peer);
  }
  return peers;
}
